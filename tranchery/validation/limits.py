"""Which of a book's limits are passed."""

from collections.abc import Iterator, Mapping

from tranchery.quotes.findings import LIMIT, Alert, Severity
from tranchery.quotes.var import LimitedFigures


def limit_alerts(limits: Mapping[str, Mapping[str, float]], books: Mapping[str, LimitedFigures]) -> Iterator[Alert]:
    """A limit that cannot be checked is an alert too, since silence would read as being within it."""
    for book, held in books.items():
        for name, limit in limits[book].items():
            figure, subject = held.figures.get(name), f"{book} {name}"
            if figure is not None and figure > limit:
                passed = f"the {name} of book {book} is {figure:,.0f} {held.currency}, over its limit of {limit:,.0f}"
                yield Alert(LIMIT, Severity.ERROR, passed, subject)
            elif cause := held.doubts.get(name):
                yield Alert(
                    LIMIT, Severity.WARNING, f"the {name} of book {book} cannot be held to its limit: {cause}", subject
                )
