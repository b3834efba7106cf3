"""`tranchery portfolio`."""

import csv
import json

import pandas as pd
import pytest

from tests.installation import Installation
from tests.outside_data import data_path

BOOK = "name,exposure,pd,pd_sd,lgd,rating,sector:US\n=A,1000,0.02,0.01,0.6,BB,0.5\nB,2500,0.01,0.005,0.5,BB,1\n"


@pytest.fixture
def offline(tmp_path):
    """An installation whose database does not exist."""
    return Installation(tmp_path / "home", f"postgresql:///none?host={tmp_path}")


@pytest.mark.parametrize(
    ("example", "sectors"), [("Example1A", ["General economy"]), ("Example3", ["US", "Japan", "Europe"])]
)
def test_published_examples(offline, tmp_path, example, sectors):
    source = pd.read_csv(data_path(f"creditriskplus/{example}_obligors.csv"))
    published = json.loads(data_path("creditriskplus/percentiles.json").read_text())[example]
    ours = {"Name": "name", "Exposure": "exposure", "Mean Default rate": "pd", "Standard Deviation": "pd_sd"}
    source[[*ours, *sectors]].rename(columns=ours | {s: f"sector:{s}" for s in sectors}).to_csv(
        tmp_path / "book.csv", index=False
    )
    mean, parts = published.pop("Mean"), tmp_path / "parts.csv"
    rows = offline.rows(
        "portfolio", tmp_path / "book.csv", "--levels", ",".join(published), "--interpolate", "--contributions", parts
    )
    assert rows[0] == {"measure": "expected_loss", "level_pct": None, "value": pytest.approx(mean, rel=1e-6)}
    assert [row["value"] for row in rows if row["measure"] == "var"] == pytest.approx(
        list(published.values()), rel=1e-4
    )
    assert pd.read_csv(parts)["var_99"].tolist() == pytest.approx(source["Risk Contribution"].tolist(), rel=1e-4)


def test_files_are_written_and_the_run_is_stored(tranchery, tmp_path):
    (tmp_path / "book.csv").write_text(BOOK.replace(",", ";").replace(".", ","), encoding="utf-16")
    files = ("--contributions", tmp_path / "parts.csv", "--distribution", tmp_path / "losses.csv")
    rows = tranchery.rows("portfolio", tmp_path / "book.csv", "--loss-unit", 50, "--store", *files)
    assert rows[0]["value"] == pytest.approx(12 + 12.5)
    assert sorted(row["value"] for row in tranchery.rows("show", "portfolio_runs")) == sorted(
        row["value"] for row in rows
    )
    assert [row["name"] for row in csv.DictReader((tmp_path / "parts.csv").read_text().splitlines())] == ["'=A", "B"]
    losses = pd.read_csv(tmp_path / "losses.csv")
    assert losses["loss"] @ losses["probability"] == pytest.approx(24.5)


def test_a_default_history_supplies_the_rates(offline, tmp_path):
    (tmp_path / "book.csv").write_text("name,exposure,rating,sector:US\nA,1000,BB,1\n")
    counts = [50, 52, 49, 51, 50, 48, 51, 50]
    (tmp_path / "history.csv").write_text(
        "rating,period,defaults,obligors\n" + "".join(f"BB,{2010 + i},{n},1000\n" for i, n in enumerate(counts))
    )
    assert offline.rows("portfolio", tmp_path / "book.csv", "--history", tmp_path / "history.csv")[0][
        "value"
    ] == pytest.approx(50, rel=0.03)


@pytest.mark.parametrize(
    ("book", "options", "message"),
    [
        (BOOK.replace("BB,1", "BB,1.2"), (), "book.csv, line 3: B"),
        (BOOK.replace("0.02", "2"), (), "book.csv, line 2: =A"),
        (BOOK.replace("2500", "lots"), (), "line 3: exposure 'lots' is not a number"),
        (BOOK.replace(",0.5,BB", ",,BB"), (), "line 3: B has no lgd"),
        (BOOK.replace("sector:US", "sector US"), (), "would be ignored"),
        (BOOK, ("--loss-unit", 1e-9), "loss unit"),
        (BOOK, ("--levels", "0.99"), "percentages"),
        (BOOK, ("--method", "guess"), "fft, recursion"),
    ],
)
def test_refusals(offline, tmp_path, book, options, message):
    (tmp_path / "book.csv").write_text(book)
    assert message in offline("portfolio", tmp_path / "book.csv", *options, status=2).err
