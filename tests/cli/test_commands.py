"""Mistakes get one message, light commands stay light, and secrets stay secret."""

import socket
import subprocess
import sys

import pytest

from tests.installation import Installation
from tests.quote_files import FIRST, edit_cell, write_days


@pytest.mark.parametrize(
    "arguments", [["--help"], ["show", "alerts"], ["db", "url"], ["status"], ["book"], ["price", "tranche", "--help"]]
)
def test_light_commands_import_nothing_heavy(tranchery, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "tranchery", *arguments]
    imports = subprocess.run(command, env=tranchery.environment, capture_output=True, text=True).stderr
    loaded = {line.split("|")[-1].strip() for line in imports.splitlines()}
    assert "typer" in loaded and not loaded & {"prefect", "great_expectations", "numba", "pandas"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('[indices.X]\nconvention = "textbook"', "indices.X.convention: unknown key"),
        ('[indices.X]\nmodels = ["copula"]', "there is no model 'copula'"),
        ('[models.hull_white]\nobjectiv = "absolute"', "models.hull_white.objectiv: unknown key"),
        ("[models.hul_white]", "there is no model 'hul_white'"),
        ("[checks.stale]\nthreshold = 1", "checks.stale: unknown key"),
        ('[schedule]\ntimezone = "Mars"', "not a time zone"),
        ("[indices", "tranchery.toml"),
    ],
)
def test_bad_settings_are_refused(tranchery, tmp_path, settings, message):
    tranchery.configure(settings)
    assert message in tranchery("ingest", write_days(tmp_path / "quotes", 1)["rates"], status=2).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nowhere.csv"], "nowhere.csv: No such file"),
        (["show", "everything"], "the views are acknowledgements, alert_history, alerts, "),
        (["show", "discount_curves", "--model", "lhp"], "cannot be filtered by model"),
        (["show", "alerts", "--as-of", "yesterday"], "not a date"),
        (["backfill"], "no quotes are stored"),
        (["check", __file__], "match no known layout"),
    ],
)
def test_mistakes(tranchery, arguments, message):
    assert message in tranchery(*arguments, status=2).err


def test_check_prints_our_columns_without_a_database(tmp_path):
    (tmp_path / "x.csv").write_text("Name;5 Yr\nNA;45,5\nB;oops\n")
    offline = Installation(tmp_path / "home", f"postgresql:///none?host={tmp_path}")
    result = offline("check", tmp_path / "x.csv", "--as-of", "2021-04-11", "--currency", "eur", "--format", "csv")
    assert result.out.splitlines()[1:] == ["2021-04-11,NA,EUR,5Y,45.5,,,,,,"]
    assert "x.csv, line 3: error: spread_bp 'oops'" in result.err and "is a Sunday" in result.err
    assert not (tmp_path / "home").exists()


def test_check_sums_up_each_file_of_a_folder(tmp_path):
    offline = Installation(tmp_path / "home", f"postgresql:///none?host={tmp_path}")
    files = write_days(tmp_path / "quotes", 2)
    lines = offline("check", tmp_path / "quotes").out.splitlines()
    assert len(lines) < 40 and max(map(len, lines)) < 100
    assert "synthetic_rates.csv: 14 rates rows, 2021-04-12 to 2021-04-13" in lines
    rows = sum(len(path.read_text().splitlines()) - 1 for path in files.values())
    assert len(offline.rows("check", tmp_path / "quotes")) == rows


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_escape_codes_in_a_name_are_printed_as_text(tmp_path, form):
    offline, name = Installation(tmp_path / "home", f"postgresql:///none?host={tmp_path}"), "A\x1b[2J\x9b0m\x07"
    (path := tmp_path / "\x1b[31m.csv").write_text(
        f"date,name,currency,tenor,spread_bp\n2021-04-12,{name},USD,5Y,50\n2021-04-12,{name},USD,7Y,{name}\n"
    )
    result = offline("check", path, "--format", form)
    assert "[2J" in result.out and "[31m" in result.err and not set("\x1b\x9b\x07") & set(result.out + result.err)


def test_the_package_works_without_the_unix_modules(tranchery):
    script = """import os, sys
sys.modules["pwd"] = None
del os.geteuid
from tranchery import Client
print(len(Client().view("format")))"""
    done = subprocess.run([sys.executable, "-c", script], env=tranchery.environment, capture_output=True, text=True)
    assert done.stdout == "1\n", done.stderr


def test_an_unchanged_run_starts_no_flow_and_any_change_does(tranchery, tmp_path):
    settings = f'[indices."{FIRST}"]\nmodels = ["lhp"]\n'
    tranchery.configure(settings)
    files = write_days(folder := tmp_path / "quotes", keep=1)

    def runs_a_flow(*arguments):
        before = tranchery.count("risk.runs")
        tranchery("run", *arguments)
        return tranchery.count("risk.runs") > before

    assert runs_a_flow(folder)
    command = [sys.executable, "-X", "importtime", "-m", "tranchery", "run", folder]
    said = subprocess.run(command, env=tranchery.environment, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in said.splitlines()}
    assert "1 calibration (1 ok), 0 of them new" in said and not loaded & {"prefect", "numba", "pandas"}
    (other := tmp_path / "index.csv").write_text(files["index"].read_text())
    edit_cell(other, "2021-04-12", "spread_bp", lambda spread: spread + 1)
    tranchery("ingest", other)
    assert runs_a_flow(folder) and not runs_a_flow(folder)
    tranchery.configure(settings + "adjust_basis = false")
    assert runs_a_flow(folder)


@pytest.mark.parametrize("password", ["hunter2", "hun%40ter2", "hunter2%zz", "hunter2 x"])
def test_passwords_stay_out_of_errors(tmp_path, password):
    broken = Installation(tmp_path, f"postgresql://me:{password}@/none?host={tmp_path}")
    message = broken("show", "alerts", status=2).err
    assert message.startswith("Error: ") and "ter2" not in message


def test_an_absent_dask_scheduler_is_reported(tranchery, tmp_path):
    tranchery("ingest", write_days(tmp_path / "quotes", 1)["rates"])
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert "cannot reach a Dask scheduler" in tranchery("backfill", "--dask", address, status=2).err


def test_health_fails_on_a_refused_setting(tranchery):
    tranchery.configure("[curves]\nrecovry = 0.3")
    (vital,) = tranchery.rows("health", status=1)
    assert vital["check"] == "settings" and "recovry" in vital["detail"]
