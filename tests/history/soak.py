"""Long random histories, for `make soak`. TRANCHERY_SOAK_SEEDS, as in `100-120`, draws others."""

import os

import pytest

from tests.history.laws import live_through

FIRST, LAST = map(int, os.environ.get("TRANCHERY_SOAK_SEEDS", "10-13").split("-"))


@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_a_long_history(postgres, prefect, tmp_path, seed):
    live_through(postgres, tmp_path, seed, 25)
