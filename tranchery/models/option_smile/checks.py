"""Trades among a date's option quotes that would make money after paying the bid and ask."""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from tranchery.market.index_option_pricing import QuotingModel
from tranchery.models.option_smile.expiries import Expiry, Priced, parity_pairs, read_expiries
from tranchery.models.option_smile.market import OptionMarket
from tranchery.numerics.arrays import FloatArray


class Rule(StrEnum):
    UNUSABLE = "option_unusable"
    PARITY = "option_parity"
    STRIKE_ARBITRAGE = "option_strike_arbitrage"
    CALENDAR_ARBITRAGE = "option_calendar_arbitrage"


class QuoteProblem(NamedTuple):
    quote_id: int
    rule: Rule
    message: str


@dataclass(frozen=True, eq=False)
class _Break:
    """`gain` is what the trade makes. `suspect` takes the blame when nothing else tells its quotes apart."""

    rule: Rule
    trade: str
    quotes: tuple[Priced, ...]
    gain: float
    suspect: Priced | None = None


def check_option_quotes(market: OptionMarket, spread_model: QuotingModel = QuotingModel.PEDERSEN) -> list[QuoteProblem]:
    """At most one problem for each quote. `spread_model` is the model of any spread volatilities.

    A wrong quote breaks several trades, so the quote in most is named and set aside, and the rest are checked again.
    """
    expiries, unusable = read_expiries(market, spread_model)
    problems = [QuoteProblem(quote.id, Rule.UNUSABLE, f"{quote} is not used: {why}") for quote, why in unusable.items()]
    sound = {}
    for expiry in expiries:
        quotes = expiry.quotes
        while breaks := [*_parity_breaks(quotes), *_strike_breaks(quotes)]:
            blamed = _blame(breaks)
            problems += [_problem(quote, breaks) for quote in blamed]
            quotes = [quote for quote in quotes if quote not in blamed]
        sound[expiry] = quotes
    for near, far in itertools.pairwise(expiries):
        for found in _calendar_breaks(near, sound[near], far, sound[far]):
            problems.append(_problem(found.quotes[0], [found]))
    return problems


def _bid(quote: Priced) -> float:
    """A quote is given at least the width by which a fit would judge it."""
    return min(quote.premium - quote.width / 2, quote.premium if quote.bid is None else quote.bid)


def _ask(quote: Priced) -> float:
    return max(quote.premium + quote.width / 2, quote.premium if quote.ask is None else quote.ask)


def _parity_breaks(quotes: list[Priced]) -> Iterator[_Break]:
    pairs = parity_pairs(quotes)
    if len(pairs) < 3:
        return
    usual = statistics.median(basis for _, _, basis in pairs)
    for payer_place, receiver_place, basis in pairs:
        payer, receiver = quotes[payer_place], quotes[receiver_place]
        fair = payer.premium - receiver.premium + (usual - basis) * payer.forward.discount
        gain = max(_bid(payer) - _ask(receiver) - fair, fair - _ask(payer) + _bid(receiver))
        if gain > 0:
            yield _Break(Rule.PARITY, "parity at the other strikes' forward", (payer, receiver), gain)


def _strike_breaks(quotes: list[Priced]) -> Iterator[_Break]:
    """Only quotes of one type and one reference level are compared, so no forward is assumed."""
    groups = defaultdict(list)
    for quote in quotes:
        groups[quote.forward, quote.option.sign].append(quote)
    for (forward, sign), group in groups.items():
        # In this order, premiums of either type must fall.
        group.sort(key=lambda quote: (sign * quote.upfront, _ask(quote)))
        strikes = np.array([sign * quote.upfront for quote in group])
        bids, asks = np.array([_bid(quote) for quote in group]), np.array([_ask(quote) for quote in group])
        most = forward.discount * np.maximum(strikes[None, :] - strikes[:, None], 0.0)
        gains = bids[:, None] - asks[None, :] - most
        for sold, bought in zip(*np.nonzero(gains > 0), strict=True):
            trade = "the bounds on a spread of two strikes"
            yield _Break(Rule.STRIKE_ARBITRAGE, trade, (group[sold], group[bought]), gains[sold, bought])
        for left, right in itertools.pairwise(_lower_hull(strikes, asks)):
            for middle in range(left + 1, right):
                wings = np.interp(strikes[middle], strikes[[left, right]], asks[[left, right]])
                if bids[middle] > wings:
                    three = group[middle], group[left], group[right]
                    yield _Break(Rule.STRIKE_ARBITRAGE, "convexity", three, bids[middle] - wings, group[middle])


def _lower_hull(x: FloatArray, y: FloatArray) -> list[int]:
    """The corners of the greatest convex function below the points: the cheapest wings for any butterfly."""
    hull: list[int] = []
    for c in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[c] - x[a]) < (y[c] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(c)
    return hull


def _calendar_breaks(near: Expiry, earlier: list[Priced], far: Expiry, later: list[Priced]) -> Iterator[_Break]:
    """At one moneyness, a premium as a share of the forward protection must not fall with the expiry."""
    for sign in (1.0, -1.0):
        others = [quote for quote in later if quote.option.sign == sign and quote.spread(far.basis) > 0]
        others.sort(key=lambda quote: quote.strike() / quote.spread(far.basis))
        ratios = np.array([quote.strike() / quote.spread(far.basis) for quote in others])
        asks = np.array([_ask(quote) / _unit(quote, far) for quote in others])
        for quote in earlier:
            if quote.option.sign != sign or not others or quote.spread(near.basis) <= 0:
                continue
            ratio = quote.strike() / quote.spread(near.basis)
            # Premiums are convex, so the line between two asks errs on the side of no finding.
            gain = _bid(quote) - float(np.interp(ratio, ratios, asks, np.inf, np.inf)) * _unit(quote, near)
            if gain > 0:
                nearest = others[int(np.abs(ratios - ratio).argmin())]
                yield _Break(Rule.CALENDAR_ARBITRAGE, "the rise of variance with time", (quote, nearest), gain)


def _unit(quote: Priced, expiry: Expiry) -> float:
    return quote.forward.discount * quote.forward.annuity * quote.spread(expiry.basis)


def _blame(breaks: list[_Break]) -> list[Priced]:
    """The quotes in most breaks. Where only a pair is at odds, that is both."""
    scores: dict[Priced, float] = defaultdict(float)
    for found in breaks:
        for quote in found.quotes:
            scores[quote] += 1.25 if quote is found.suspect else 1.0
    highest = max(scores.values())
    return [quote for quote, score in scores.items() if score == highest]


def _problem(quote: Priced, breaks: list[_Break]) -> QuoteProblem:
    worst = max((found for found in breaks if quote in found.quotes), key=lambda found: found.gain)
    others = " and ".join(str(other.quote) for other in worst.quotes if other is not quote)
    message = (
        f"{quote.quote}, at {1e4 * quote.premium:.1f} bp, breaks {worst.trade} with {others}, "
        f"by {1e4 * worst.gain:.1f} bp beyond bid and ask"
    )
    return QuoteProblem(quote.quote.id, worst.rule, message)
