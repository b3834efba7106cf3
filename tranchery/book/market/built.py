"""What products are priced on: a state of the market, and all that is built from it once and then shared."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from tranchery.book.market.factors import FitKey
from tranchery.book.market.pools import IndexPools
from tranchery.book.market.state import CORRELATIONS, MarketState
from tranchery.market.index_market import IndexMarket
from tranchery.models.protocol import Pricer

Built = TypeVar("Built")


class Market:
    """What cannot be built raises `ValueError`.

    A model's name-level parameters belong to the curves that it was fitted to. They are used only `as_fitted`, which is
    for a state that has not been shifted; otherwise the model derives them again. One that `is_one_of_many` is
    only compared with others like it, so a product may use a quicker method whose small error they share. They
    have one date, one set of curves, defaults and recoveries, and the same batches, whose terms are `shared` among them.
    """

    def __init__(self, state: MarketState, as_fitted: bool = False, shared: dict[Hashable, Any] | None = None) -> None:
        self.state, self._as_fitted, self._shared, self.is_one_of_many = state, as_fitted, shared, shared is not None
        self._built: dict[Hashable, Any] = {}

    def once(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """What `build` gave when this market was first asked for the key. Products keep their own workings here too."""
        if key not in self._built:
            self._built[key] = build()
        built: Built = self._built[key]
        return built

    def of_batch(self, contracts: Sequence[Hashable], build: Callable[[], Built]) -> Built:
        """For a batch's terms, which no spread, rate or correlation changes."""
        if self._shared is None:
            return build()
        if contracts[0] not in self._shared:
            self._shared[contracts[0]] = build()
        built: Built = self._shared[contracts[0]]
        return built

    def pools(self, index: str) -> IndexPools:
        return self.once((IndexPools, index), lambda: IndexPools(self.state, self.state.indices[index]))

    def pricer(self, key: FitKey) -> tuple[Pricer, IndexMarket]:
        """A fit's model on today's pool, with the market that it prices in."""
        return self.once((Pricer, key), lambda: self._pricer(key))

    def _pricer(self, key: FitKey) -> tuple[Pricer, IndexMarket]:
        if (fit := self.state.fits.get(key)) is None:
            has_any = key.lender or any(other.index_name == key.index_name for other in self.state.fits)
            remedy = "" if has_any else ". If its tranches are no longer quoted, set maps_to"
            raise ValueError(
                f"{key.lender or key.index_name} has no usable {key.model} fit on {self.state.day}{remedy}"
            )
        if self._as_fitted:
            market, parameters = fit.market, list(fit.parameters)
        else:
            market = self.pools(key.index_name).market_for(fit)
            parameters = [parameter for parameter in fit.parameters if parameter.member is None]
        pricer = fit.model.pricer(market, parameters)
        if fit.correlation_shift:
            correlations = [name for name in pricer.risk_parameters if name in CORRELATIONS]
            if not correlations:
                raise ValueError(f"{key.model} has no correlation to move")
            pricer = pricer.shifted(correlations[0], fit.correlation_shift)
        return pricer, market
