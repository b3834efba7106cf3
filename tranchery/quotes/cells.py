"""A column of text, held as codes into its distinct values so that each is parsed once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np
from numpy.typing import NDArray


class CellsBuilder:
    def __init__(self) -> None:
        self._codes: defaultdict[str, int] = defaultdict(count().__next__)
        self._parts: list[NDArray[np.int32]] = []

    def extend(self, texts: Iterable[str]) -> Self:
        self._parts.append(np.fromiter(map(self._codes.__getitem__, texts), np.int32))
        return self

    def finish(self) -> "Cells":
        return Cells(np.concatenate(self._parts), list(self._codes))


@dataclass(frozen=True, eq=False)
class Cells:
    """A blank cell is the empty text."""

    codes: NDArray[np.int32]
    texts: list[str]

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Cells":
        return CellsBuilder().extend(texts).finish()

    @classmethod
    def constant(cls, text: str, rows: int) -> "Cells":
        return cls(np.zeros(rows, np.int32), [text])

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        offsets = np.cumsum([0, *(len(part.texts) for part in parts)])
        codes = np.concatenate([part.codes + offset for part, offset in zip(parts, offsets, strict=False)])
        return cls(codes, []).renamed(text for part in parts for text in part.texts)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int | np.integer) -> str:
        return self.texts[self.codes[row]]

    def take(self, rows: NDArray | slice) -> "Cells":
        """Some rows, without the texts that only other rows held."""
        codes = self.codes[rows]
        used = np.zeros(len(self.texts), bool)
        used[codes] = True
        if used.all():
            return Cells(codes, self.texts)
        return Cells(
            (np.cumsum(used, dtype=np.int32) - 1)[codes], [self.texts[i] for i in np.nonzero(used)[0].tolist()]
        )

    def renamed(self, texts: Iterable[str]) -> "Cells":
        """Each distinct text replaced by the one in its position."""
        merged = Cells.of(texts)
        return Cells(merged.codes[self.codes], merged.texts)

    def map(self, function: Callable[[str], str]) -> "Cells":
        return self.renamed(map(function, self.texts))

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def filled(self) -> NDArray[np.bool_]:
        return self.codes != (self.texts.index("") if "" in self.texts else -1)

    def strings(self) -> NDArray[np.object_]:
        return np.array(self.texts, dtype=object)[self.codes]

    def floats(self) -> NDArray[np.float64]:
        return np.array([float(text) if text else np.nan for text in self.texts], dtype=float)[self.codes]

    def dates(self) -> NDArray[np.datetime64]:
        return np.array(self.texts, dtype="datetime64[D]")[self.codes]
