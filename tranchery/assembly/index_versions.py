"""Which defaulted names an index's quotes still hold, and the same quotes on the survivors alone."""

from dataclasses import dataclass, field, replace
from itertools import accumulate

from tranchery.assembly.index_pool import IndexPool
from tranchery.market.curves import DiscountCurve
from tranchery.market.index_basis import index_legs
from tranchery.market.index_names import parse_index_name
from tranchery.market.tranche import Quote
from tranchery.phrases import counted, listed
from tranchery.quotes.defaults import Default
from tranchery.quotes.records import IndexQuote, TrancheQuote

# Factors are published to three decimals or more.
_ROUNDING = 6e-4


@dataclass(eq=False)
class QuotedVersions:
    """`doubts` gathers the versions that imply a default which nobody has recorded, and `assumptions` what was guessed."""

    listing: IndexPool
    doubts: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def held_by(self, row: IndexQuote | TrancheQuote) -> list[Default]:
        """By its own factor or version, else by that of the date's other quotes, else by the events."""
        terms, defaults = self.listing.terms, list(self.listing.shares)
        rows: list[IndexQuote | TrancheQuote] = [row, *terms.index_quotes, *terms.tranche_quotes]
        stating = next((other for other in rows if other.factor or other.version), None)
        named = parse_index_name(terms.name)
        if stating and stating.factor and (gone := self._gone_at(stating.factor)) is not None:
            return defaults[gone:]
        version = int((stating and stating.version) or (named and named.version) or 0)
        if version > len(defaults) + 1:
            self._doubt(f"version {version} means that it has lost {counted(version - 1, 'name')}")
        if version:
            return defaults[version - 1 :]
        return [default for default in defaults if not default.left_quotes and not self._has_left(default)]

    def on_survivors(self, quote: Quote, row: IndexQuote | TrancheQuote) -> Quote | None:
        """A quote that holds a name is worth that claim and the rest together. None if only the claim is left."""
        pool, (attach, detach) = self.listing.pool, (quote.tranche.attach, quote.tranche.detach)
        held, left = self.held_by(row), pool.remaining_notional(attach, detach)
        if left <= 0 or not held:
            return quote if left > 0 else None
        shares, usual = self.listing.shares, self.listing.terms.recovery.value
        lost = sum(shares[default] * (1 - default.recovery(usual)) for default in held)
        recovered = sum(shares[default] for default in held) - lost
        before = replace(
            pool, realised_loss=pool.realised_loss - lost, realised_recovery=pool.realised_recovery - recovered
        )
        paid = [min(loss, detach) - min(loss, attach) for loss in (before.realised_loss, pool.realised_loss)]
        claim, quoted_on = (paid[1] - paid[0]) / (detach - attach), before.remaining_notional(attach, detach)
        if quote.upfront is None:
            return replace(quote, upfront=-claim / left, bid=None, ask=None) if claim > 1e-12 else quote
        upfront, bid, ask = (
            None if x is None else (x * quoted_on - claim) / left for x in (quote.upfront, quote.bid, quote.ask)
        )
        return replace(quote, upfront=upfront, bid=bid, ask=ask)

    def factor_of(self, row: IndexQuote | TrancheQuote) -> float:
        """The share of the original notional that the row is quoted on."""
        return self.listing.pool.factor + sum(self.listing.shares[default] for default in self.held_by(row))

    def weigh(self, quote: Quote, discount: DiscountCurve) -> None:
        """Where a list says that a name has left the quotes and an event does not, an index quote shows which is so."""
        contested = [default for default in self.listing.shares if default.may_have_left]
        if not contested or self.listing.is_equal:
            return
        pool, usual = self.listing.pool, self.listing.terms.recovery.value
        survivors = float(index_legs(pool, quote.tranche.schedule, discount).upfront(quote.running))
        shares = [self.listing.shares[default] for default in contested]
        claims = sum(share * (1 - default.recovery(usual)) for share, default in zip(shares, contested, strict=True))
        with_them = (pool.factor * survivors + claims) / (pool.factor + sum(shares))
        self._contested_have_left = abs((quote.upfront or 0.0) - survivors) < abs((quote.upfront or 0.0) - with_them)

    _contested_have_left = False

    def _has_left(self, default: Default) -> bool:
        if default.may_have_left:
            reading = f"{'leave it out' if self._contested_have_left else 'hold it'}; give a version or factor column"
            assumption = f"a list and an event both record {default.name}, and the quotes are taken to {reading}"
            self.assumptions += [assumption] * (assumption not in self.assumptions)
        return default.may_have_left and self._contested_have_left

    def _gone_at(self, factor: float) -> int | None:
        factors = [1 - gone for gone in accumulate(self.listing.shares.values(), initial=0.0)]
        nearest = min(range(len(factors)), key=lambda count: abs(factors[count] - factor))
        if abs(factors[nearest] - factor) <= _ROUNDING:
            return nearest
        self._doubt(f"a factor of {factor:g} means that {1 - factor:.2%} of it has gone")
        return len(factors) - 1 if factor < factors[-1] else None

    def _doubt(self, implied: str) -> None:
        shares = self.listing.shares
        recorded = f"the recorded defaults are {listed([d.name for d in shares])}, {sum(shares.values()):.2%} of it"
        doubt = f"{self.listing.terms.name}: {implied}, and {recorded if shares else 'no default is recorded'}"
        self.doubts += [doubt] * (doubt not in self.doubts)
