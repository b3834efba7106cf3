"""A home that has lived through corrections equals a fresh one. `make soak` draws many more histories."""

import pytest

from tests.history.laws import live_through
from tests.history.world import DELIVERIES
from tranchery.assembly import listings, quote_book


def test_every_kind_of_delivery(postgres, prefect, tmp_path):
    live_through(postgres, tmp_path, 1, list(dict.fromkeys(DELIVERIES)))


def test_a_random_history(postgres, prefect, tmp_path):
    live_through(postgres, tmp_path, 2, 8)


@pytest.mark.parametrize(("module", "deliveries"), [(quote_book, ["late_quotes"] * 3), (listings, ["default"] * 6)])
def test_it_fails_when_a_dependency_is_left_out(postgres, prefect, tmp_path, monkeypatch, module, deliveries):
    noting = module.note

    def forgetful(where, **found):
        if where.topic not in ("cds", "members"):
            noting(where, **found)

    monkeypatch.setattr(module, "note", forgetful)
    with pytest.raises(AssertionError, match="is not stale, and differs"):
        live_through(postgres, tmp_path, 1, deliveries)
