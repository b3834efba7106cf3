"""Shifts of risk factors, as plain data. A bump, a scenario, a replay and a step of the P&L are each one `Shift`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from tranchery.book.market.factors import Factor, Kind, Subject

BASIS_POINT, POINT = 1e-4, 0.01


class Move(NamedTuple):
    """Every figure that the factor covers is multiplied by `scale`, and then has `add` added."""

    factor: Factor
    scale: float = 1.0
    add: float = 0.0

    def applied(self, figure: float) -> float:
        return self.scale * figure + self.add


class Reset(NamedTuple):
    """All the factors of one kind become another date's. No `Move` can say that, since tenors and members change too."""

    kind: Kind
    value: Any


@dataclass(frozen=True)
class Shift:
    """The `resets` come first, and then the `moves` in their order.

    A shift that `holds_basis` also moves each index with its members' intrinsic spread, so that a basis point on every
    member is one on the index. An index with no quoted members stands for them, and takes the moves of their spreads itself.
    """

    moves: tuple[Move, ...] = ()
    resets: tuple[Reset, ...] = ()
    holds_basis: bool = False

    @classmethod
    def adding(cls, amount: float, *kinds: Kind, holds_basis: bool = False) -> Self:
        """To every factor of these kinds."""
        return cls(tuple(Move(Factor(kind), add=amount) for kind in kinds), holds_basis=holds_basis)

    @property
    def kinds(self) -> set[Kind]:
        return {move.factor.kind for move in self.moves} | {reset.kind for reset in self.resets}

    def then(self, moves: Iterable[Move]) -> Self:
        return replace(self, moves=(*self.moves, *moves))

    def times(self, share: float) -> Self:
        """A share of each move. At -1 it is the opposite move."""
        return replace(self, moves=tuple(Move(move.factor, move.scale**share, move.add * share) for move in self.moves))

    def only(self, name: Subject | None = None, tenor: str | None = None, strike: float | None = None) -> Self:
        """Each move, made to this name, tenor or strike alone."""
        moves = []
        for move in self.moves:
            factor = move.factor._replace(
                name=name or move.factor.name, tenor=tenor or move.factor.tenor, strike=strike or move.factor.strike
            )
            moves.append(move._replace(factor=factor))
        return replace(self, moves=tuple(moves))


#: A parallel move of credit takes all three.
SPREAD_KINDS = (Kind.SPREAD, Kind.INDEX_LEVEL, Kind.FITTED_LEVEL)
