"""Published figures that ship with the tests, and third-party data that does not."""

import os
from pathlib import Path

import pandas as pd
import pytest

TABLES = Path(__file__).parent / "tables"


def table(name):
    """A paper's table, beside values from an independent prototype."""
    return pd.read_csv(TABLES / f"{name}.csv")


def data_path(relative):
    """A third-party file; skips the test where there is none."""
    root = os.environ.get("TRANCHERY_TEST_DATA")
    if not root:
        pytest.skip("set TRANCHERY_TEST_DATA to the folder of third-party quotes")
    return Path(root).resolve() / relative
