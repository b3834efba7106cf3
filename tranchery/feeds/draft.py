"""Rows of one kind, as a layout found them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tranchery.quotes.cells import Cells
from tranchery.quotes.schema import Kind


@dataclass(frozen=True, eq=False)
class Draft:
    """Raw text under our column names.

    `units` has the columns that are not in the unit that their name says; None means that the file does not say.
    A `wide` layout has a cell for every tenor or name, so blanks are normal. `lists_members` marks a list of one
    index's names.
    """

    kind: Kind
    lines: NDArray[np.int64]
    columns: dict[str, Cells]
    units: dict[str, str | None] = field(default_factory=dict)
    wide: bool = False
    lists_members: bool = False
