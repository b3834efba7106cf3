"""A day from files to a market, with no database."""

import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest

from tests.assembly.from_files import assemble
from tests.markets import IG9_DAY, real_market
from tests.outside_data import data_path
from tests.quote_files import FIRST, MONDAY, drop_lines, edit_cell, write_days
from tranchery.market.index_basis import intrinsic_spread
from tranchery.settings import Settings

TUESDAY = MONDAY + timedelta(days=1)


@pytest.fixture
def files(tmp_path):
    return write_days(tmp_path, keep=2)


def test_files_give_a_market_and_the_findings_of_every_stage(files):
    unreadable = edit_cell(files["cds"], f"{TUESDAY},SYNTHETIC 007,USD,7Y", "spread_bp", "4x")
    wrong_unit = edit_cell(files["cds"], f"{TUESDAY},SYNTHETIC 008,USD,7Y", "spread_bp", lambda x: 100 * x)
    inverted = edit_cell(files["cds"], f"{TUESDAY},SYNTHETIC 009,USD,10Y", "spread_bp", lambda x: x / 4)
    drop_lines(files["cds"], lambda line: line.startswith(f"{TUESDAY},SYNTHETIC 012"))
    wide = edit_cell(files["index"], str(TUESDAY), "spread_bp", 70)

    day = assemble(files.values(), TUESDAY)

    assert [(f.rule, f.severity, f.subject, f.line) for f in day.findings] == [
        ("unreadable", "error", "SYNTHETIC 007 USD 7Y", unreadable),
        ("spread_scale", "error", "SYNTHETIC 008 USD 7Y", wrong_unit),
        ("spread_jump", "warning", "SYNTHETIC 009 USD 10Y", inverted),
        ("negative_hazard", "warning", "SYNTHETIC 009 USD 10Y", inverted),
        ("carried_forward", "warning", "SYNTHETIC 012", None),
        ("index_basis", "warning", f"{FIRST} 5Y", wide),
    ]
    built = day.markets[FIRST]
    assert built.warnings == sorted(finding.rule for finding in day.findings)
    read = day.readings[FIRST].quote_ids
    assert day.findings[1].quote_id not in read and day.findings[2].quote_id in read
    market = built.market
    assert (market.as_of, len(market.pool.names), len(market.tranche_quotes)) == (TUESDAY, 50, 5)
    schedule = market.index_quotes[0].tranche.schedule
    assert intrinsic_spread(market.pool, schedule, market.discount) == pytest.approx(0.0070, rel=1e-8)


def test_too_few_curves_block_an_index_unless_the_check_is_softened(files):
    drop_lines(files["cds"], lambda line: ",SYNTHETIC 01" in line or ",SYNTHETIC 02" in line)
    blocked = assemble(files.values(), MONDAY)
    ((_, index, reason),) = blocked.blocks
    assert (blocked.markets, index) == ({}, FIRST) and reason.startswith("30 of 50 surviving members have a curve")

    softened = Settings.model_validate({"checks": {"member_coverage": {"severity": "warning"}}})
    assert {"member_coverage", "unquoted_members"} <= set(
        assemble(files.values(), MONDAY, softened).markets[FIRST].warnings
    )


@pytest.mark.parametrize(
    ("final_recovery", "used", "rules"), [("0", 0, []), ("0.9", 0.9, []), ("", 0.4, ["assumed_recovery"])]
)
def test_a_default_counts_from_its_date_and_a_zero_recovery_is_not_a_missing_one(files, final_recovery, used, rules):
    rows = [f"{FIRST},SYNTHETIC {n:03},{f'{TUESDAY},{final_recovery}' if n == 2 else ','}\n" for n in range(1, 51)]
    files["members"].write_text("index,name,default_date,final_recovery\n" + "".join(rows))
    before, after = (assemble(files.values(), day) for day in (MONDAY, TUESDAY))
    assert (before.markets[FIRST].market.pool.realised_loss, before.findings) == (0, [])
    assert after.markets[FIRST].market.pool.realised_loss == pytest.approx((1 - used) / 50)
    assert [finding.rule for finding in after.findings] == rules


@pytest.mark.parametrize(
    ("other_curve", "chosen"),
    [("SUBLT2,", "given"), (",XR14", "other"), (",CR", None)],
    ids=lambda value: value or "none",
)
def test_a_missing_seniority_is_senior_but_a_missing_clause_is_not_the_standard_one(files, other_curve, chosen):
    rows = [f"{MONDAY},SYNTHETIC {n:03},USD,5Y,60,,\n" for n in range(1, 51)]
    other = f"{MONDAY},SYNTHETIC 001,USD,5Y,90,{other_curve}\n"
    files["cds"].write_text("date,name,currency,tenor,spread_bp,seniority,doc_clause\n" + "".join(rows) + other)
    day = assemble(files.values(), MONDAY)
    hazards = day.markets[FIRST].market.unadjusted_pool.hazards
    assert hazards[0] == pytest.approx(hazards[1] * (1.5 if chosen == "other" else 1), rel=1e-3)
    assert any("choose among the curves of SYNTHETIC 001" in f.message for f in day.findings) == (chosen is None)


def test_a_real_day_gives_the_market_that_the_library_builds():
    day = assemble(sorted(data_path("days/cdx_ig9_2007-12-17").iterdir()), IG9_DAY)
    market, expected = day.markets["CDX.NA.IG.9"].market, real_market(IG9_DAY)
    assert [(f.rule, f.subject, f.line) for f in day.findings] == [("negative_hazard", "RDN USD 10Y", 401)]
    assert market.pool.names == expected.pool.names
    assert market.pool.hazards == pytest.approx(expected.pool.hazards, rel=1e-9)
    assert [quote.value for quote in market.tranche_quotes] == [quote.value for quote in expected.tranche_quotes]


def test_it_loads_neither_the_store_nor_prefect(files):
    script = f"""
import datetime, sys
from pathlib import Path
from tests.assembly.from_files import assemble
print(*assemble(map(Path, sys.argv[1:]), {MONDAY!r}).markets, *{{"tranchery.store", "prefect"}} & sys.modules.keys())
"""
    command = [sys.executable, "-c", script, *files.values()]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).split() == [FIRST]
