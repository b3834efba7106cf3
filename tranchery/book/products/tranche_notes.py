"""How far one tranche's value can be trusted, from the quotes that it rests on and no others."""

from collections.abc import Iterator

from tranchery.book.market.state import BookFit
from tranchery.book.notes import Note, Standing, of_rule
from tranchery.market.index_market import CARRIED, LACKING, OUTLIER_RULES
from tranchery.market.tranche import Quote
from tranchery.pricing.cautions import SAME_MATURITY, tenors_around

_SAME_STRIKE = 1e-9


def own_quote(fit: BookFit, strikes: tuple[float, float], maturity: float) -> Quote | None:
    for quote in () if fit.lender else fit.market.tranche_quotes:
        tranche = quote.tranche
        is_same = abs(tranche.attach - strikes[0]) + abs(tranche.detach - strikes[1]) < _SAME_STRIKE
        if is_same and abs(tranche.schedule.maturity - maturity) <= SAME_MATURITY and not quote.carried_from:
            return quote
    return None


def notes_on_quotes(fit: BookFit, strikes: tuple[float, float], maturity: float) -> Iterator[Note]:
    """An outlier puts its whole tenor in doubt. Any other warning, and a miss, concern only the strikes of their quote."""
    is_quoted, (attach, detach) = own_quote(fit, strikes, maturity) is not None, strikes
    if fit.lender:
        yield Note(Standing.EXTRAPOLATED, f"it borrows the {fit.model.name} fit of {fit.lender.index_name}")
        fit = fit.lender.fit
    tenors = tenors_around(fit.market, maturity)

    def share_in(low: float, high: float) -> float:
        return max(min(high, detach) - max(low, attach), 0.0) / (detach - attach)

    for flag in fit.market.flags:
        # A tenor that is lacking altogether is not among those quoted.
        is_near = flag.tenor in tenors or (flag.rule == LACKING and not is_quoted and len(tenors) != 1)
        # A correlation above a carried one is built on it.
        is_above = flag.rule == CARRIED and not is_quoted and flag.attach < detach
        if is_near and (flag.rule in OUTLIER_RULES or is_above or share_in(flag.attach, flag.detach) > _SAME_STRIKE):
            yield Note(of_rule(flag.rule), flag.message)
    for fitted in () if is_quoted else fit.fitted:
        tranche = fitted.quote.tranche
        if tranche.tenor in tenors and (share := share_in(tranche.attach, tranche.detach)):
            yield Note(
                Standing.POOR_FIT,
                f"{fit.model.name} misses a quote that it rests on: {fitted}",
                share * abs(fitted.miss),
            )
