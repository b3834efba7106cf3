"""A book on the real CDX.NA.IG.45 days, at the index levels that their tranches imply."""

import numpy as np
import pandas as pd
import pytest

from tests.book.positions import NOTIONAL, position, write_positions
from tests.book.quantlib_cds import quantlib_clean_value
from tests.markets import IG45_DAYS, real_spreads
from tests.outside_data import data_path
from tranchery import Client
from tranchery.book.engine import Valuer
from tranchery.book.market.factors import Entity, Factor, Kind
from tranchery.book.market.shifts import Move, Shift
from tranchery.quotes.versions import steps_by
from tranchery.store.quotes import load_positions
from tranchery.tasks.book_inputs import load_book

IG45, DAY = "CDX.NA.IG.45", IG45_DAYS[2]
NAME, MODELS = "AES Corp/The", ("base_correlation", "implied_factor", "lhp")
SETTINGS = f"""
[indices."{IG45}"]
index_level = "tranches"
models = {list(MODELS)}
[scenarios.crash]
spread_factor = 2
defaults = ["{NAME}"]
[scenarios.week]
replay = [2025-11-21, 2025-11-26]
""" + "".join(f'[books.{model}]\nmodel = "{model}"\n' for model in MODELS)
SINGLE_NAMES = {"5Y": ("2030-12-20", 100), "seasoned": ("2031-06-20", 500), "10Y": ("2035-12-20", 100)}
TRANCHES = {"equity": ("5Y", 0, 3), "mezzanine": ("7Y", 4, 8), "senior": ("5Y", 15, 100)}


@pytest.fixture(scope="module")
def desk(shared_tranchery, tmp_path_factory):
    rows = [position(label, "cds", name=NAME, maturity=end, coupon_bp=c) for label, (end, c) in SINGLE_NAMES.items()]
    rows += [position(f"index {tenor}", "index", index=IG45, tenor=tenor) for tenor in ("3Y", "5Y")]
    rows += [
        position(f"{label} {model}", "tranche", book=model, index=IG45, tenor=tenor, attach_pct=a, detach_pct=d)
        for model in MODELS
        for label, (tenor, a, d) in TRANCHES.items()
    ]
    rows += [row | {"position": f"sold {row['position']}", "side": "sell"} for row in rows]
    path = write_positions(tmp_path_factory.mktemp("book") / "positions.csv", rows, trade_date="2025-10-01")
    shared_tranchery.configure(SETTINGS)
    shared_tranchery("run", data_path("days/cdx_ig45_2025-11"), path)
    return shared_tranchery


def bought(frame):
    return frame[~frame["position"].str.startswith("sold")]


@pytest.fixture(scope="module")
def values(desk):
    return bought(Client(desk.url).valuations(start=DAY, end=DAY)).set_index("position")


@pytest.fixture(scope="module")
def risks(desk):
    return bought(Client(desk.url).sensitivities(DAY))


def total(risks, measure):
    return risks[risks["measure"] == measure].groupby("position")["value"].sum()


def moved(desk, *options):
    return (
        bought(pd.DataFrame(desk.rows("stress", "--as-of", DAY, *options))).set_index("position")["value"].sort_index()
    )


def test_the_implied_factor_meets_every_tranche_and_names_the_faulty_tenor(desk):
    for fit in desk.sql("SELECT * FROM risk.calibrations WHERE model = 'implied_factor'"):
        if fit.as_of == IG45_DAYS[3]:
            assert fit.status == "poor_fit" and "5Y 15-100% is off by" in fit.message
        else:
            assert fit.status == "ok" and fit.worst_relative_error < 1e-3, fit.message
    ((level, source),) = desk.sql(
        "SELECT level_bp, level_source FROM risk.index_terms WHERE tenor = '5Y' ORDER BY as_of LIMIT 1"
    )
    assert (level, source) == (pytest.approx(58.5, abs=0.3), "tranches")


@pytest.mark.parametrize("label", SINGLE_NAMES)
def test_a_cds_agrees_with_quantlib(values, risks, label):
    spreads = real_spreads(DAY).loc[NAME].to_dict()

    def value(bumped=None, rate_move=0.0):
        quotes = {tenor: spread + 1e-4 * (tenor == bumped) for tenor, spread in spreads.items()}
        return NOTIONAL * quantlib_clean_value(DAY, quotes, *SINGLE_NAMES[label], rate_move)

    own = risks[(risks["position"] == label) & (risks["measure"] == "cs01")].set_index("tenor")["value"]
    theirs = [value(tenor) - value() for tenor in spreads]
    assert values.loc[label, "clean_value"] == pytest.approx(value(), rel=1e-3)
    assert own.sum() == pytest.approx(sum(theirs), rel=1e-3)
    # QuantLib puts each knot a day after its maturity, which moves a little risk between the tenors around a contract.
    assert [own.get(tenor, 0.0) for tenor in spreads] == pytest.approx(theirs, abs=2e-3 * sum(theirs))
    assert total(risks, "ir01")[label] == pytest.approx(value(rate_move=1e-4) - value(), rel=1e-3)


def test_quoted_contracts_are_worth_their_quotes(desk, values):
    for tenor in ("3Y", "5Y"):
        (quoted,) = desk.rows("price", "cds", "--index", IG45, "--as-of", DAY, "--tenor", tenor)
        own = values.loc[f"index {tenor}"]
        assert own.clean_value + own.accrued == pytest.approx(quoted["cash_amount"], abs=0.005) and own.status == "ok"
    ((upfront,),) = desk.sql(
        "SELECT DISTINCT market_quote FROM risk.fit_errors WHERE (as_of, tenor, detach_pct) = (%s, '5Y', 3)", DAY
    )
    for model in MODELS:
        assert values.loc[f"equity {model}", "clean_value"] == pytest.approx(NOTIONAL * upfront / 100, abs=5)
    across = values.loc[[f"mezzanine {model}" for model in MODELS]]
    assert across["model_low"].tolist() == pytest.approx([across["clean_value"].min()] * 3)
    assert across["model_high"].tolist() == pytest.approx([across["clean_value"].max()] * 3)


@pytest.mark.parametrize(
    ("view", "figure", "by"),
    [
        ("valuations", "clean_value + 2 * accrued + coalesce(model_low + model_high, 0)", "model"),
        ("sensitivities", "value", "measure, name, tenor"),
        ("pnl", "value", "component"),
        ("stress", "value", "scenario"),
    ],
)
def test_a_buy_and_a_sell_net_to_zero(desk, view, figure, by):
    rows = desk.sql(f"SELECT sum({figure}), count({figure}) FROM risk.{view} GROUP BY as_of, book, {by}")
    assert rows and all(count >= 2 and abs(net) < 1e-6 for net, count in rows)


def test_cs01_rows_add_up_to_the_parallel_move(desk, risks):
    parallel = moved(desk, "--spread-bp", 0.5) - moved(desk, "--spread-bp", -0.5)
    assert total(risks, "cs01").to_dict() == pytest.approx(parallel.to_dict(), rel=2e-3)
    assert risks[(risks["position"] == "equity lhp") & (risks["measure"] == "cs01")]["name"].nunique() == 125


def test_a_names_cs01_agrees_with_moving_that_name_alone(desk, risks):
    labels = ["index 5Y", "equity base_correlation", "mezzanine base_correlation", "mezzanine implied_factor"]
    with desk.workspace.database.snapshot() as connection:
        held = {own.position: own for own in load_positions(connection)}
        book = load_book(connection, desk.workspace.settings, DAY, list(held.values()))
        contracts, state = (
            [book.terms.resolve(steps_by([held[label]], DAY), DAY).holding.contract for label in labels],
            book.market_on(DAY).state([IG45]),
        )

    def value(amount):
        shift = Shift((Move(Factor(Kind.SPREAD, Entity(NAME.casefold()), "5Y"), add=amount),), holds_basis=True)
        return NOTIONAL * Valuer(state).after(shift).values(contracts)

    own = risks[(risks["name"] == NAME) & (risks["tenor"] == "5Y")].set_index("position")["value"]
    assert own[labels].tolist() == pytest.approx(value(0.5e-4) - value(-0.5e-4), rel=1e-2)


def test_the_other_risks_agree_with_scenarios(desk, risks):
    jumps = total(risks[risks["name"] == NAME], "jump_to_default")
    # The adjoint leaves the pool's recovery on the senior's annuity as it was.
    assert jumps.to_dict() == pytest.approx(moved(desk, "--default", NAME.lower()).to_dict(), rel=5e-3, abs=50)
    for measure, options in {"ir01": ("--rate-bp", 1), "recovery01": ("--recovery-points", 1)}.items():
        assert total(risks, measure).to_dict() == pytest.approx(moved(desk, *options).to_dict())
    shifted = moved(desk, "--correlation-points", 1)
    assert total(risks, "correlation01").to_dict() == pytest.approx(shifted[shifted != 0].to_dict())
    assert shifted["equity base_correlation"] < 0 < shifted["senior base_correlation"]
    curvature = (moved(desk, "--spread-bp", 10) + moved(desk, "--spread-bp", -10)) / 2
    assert total(risks, "gamma").to_dict() == pytest.approx(curvature.to_dict())


def test_theta_is_the_next_days_carry(desk):
    client = Client(desk.url)
    theta, pnl = (
        total(bought(client.sensitivities(IG45_DAYS[0])), "theta"),
        client.pnl(start=IG45_DAYS[1], end=IG45_DAYS[1]),
    )
    assert theta.to_dict() == pytest.approx(
        bought(pnl[pnl["component"] == "carry"]).set_index("position")["value"].to_dict()
    )


def test_pnl_adds_up_and_is_explained(desk):
    client = Client(desk.url)
    held = bought(client.valuations()).assign(full=lambda rows: rows["clean_value"] + rows["accrued"])
    changes = held.pivot(index="as_of", columns="position", values="full").diff().iloc[1:]
    pnl = bought(client.pnl()).pivot(index=["as_of", "position"], columns="component", values="value")
    assert np.abs(pnl.sum(axis=1).unstack() - changes).to_numpy().max() < 0.005
    assert (pnl["unexplained"].abs() < 0.01 * pnl.abs().sum(axis=1)).all()
    assert (pnl[["carry", "rates", "spreads"]] != 0).any().all() and not pnl[["defaults", "trades"]].any(axis=None)


def test_a_replay_on_its_first_date_gives_the_market_moves_that_followed(desk):
    client = Client(desk.url)
    replay = bought(client.stress(DAY, scenario="week")).set_index("position")["value"]
    pnl = bought(client.pnl(start=IG45_DAYS[3]))
    followed = pnl[pnl["component"] != "carry"].groupby("position")["value"].sum()
    labels = ["5Y", "10Y", "index 5Y", "equity base_correlation"]
    assert replay[labels].tolist() == pytest.approx(followed[labels].tolist(), rel=0.02)


def test_a_value_from_a_poor_fit_says_so(desk):
    rows = desk.rows("book", "implied_factor", "--as-of", IG45_DAYS[3])
    poor = {row["position"].split()[-2] for row in rows if row["status"] == "poor_fit"}
    assert poor == {"equity", "senior"}, "the fault is at 5Y, and the mezzanine is a 7Y"
    assert "4 positions marked poor_fit" in desk("book", "implied_factor", "--as-of", IG45_DAYS[3]).out
