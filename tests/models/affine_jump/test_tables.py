"""Eckner (2009), Tables 3 to 8, against an independent prototype's values on the synthetic stand-in pool."""

import numpy as np
import pytest

from tests.models.affine_jump import stand_in
from tests.outside_data import table
from tranchery.market.index_basis import name_legs
from tranchery.market.tranche import Quote
from tranchery.models.affine_jump import AffineJump, Recovery
from tranchery.models.fit import Parameter, Status
from tranchery.pricing.deltas import tranche_deltas

FIVE_YEARS, ALL_TENORS = "published bAJD 5y", "published bAJD 5/7/10y"
POOLS = [("spread_5y_bp" + suffix, "repro_no_basis" + suffix) for suffix in ("", "_sd04", "_sd08", "_no_wide_names")]


def quoted(model, market, parameters):
    fitted = model.model_quotes(market, parameters, market.tranche_quotes)
    return np.array([quote.model_value * quote.quote.unit_factor for quote in fitted])


def table4(column, instrument="tranche"):
    rows = table("eckner_table4_fit_5_7_10y")
    return rows.loc[rows["instrument"] == instrument, column].to_numpy()


def index_legs(pricer, years):
    market, weights = pricer.market, stand_in.schedule(years).leg_weights(pricer.market.discount)
    legs = name_legs(pricer.default_probabilities(weights.times), market.pool.recoveries, weights)
    return market.pool.weights @ legs.protection, market.pool.weights @ legs.annuity


@pytest.mark.parametrize(("fit", "column"), [(FIVE_YEARS, "5y"), (ALL_TENORS, "5_7_10y")])
def test_initial_intensities(fit, column):
    pricer = AffineJump().pricer(stand_in.market(False), stand_in.table5(fit))
    expected = table("pool_cdx_2005_12_05")[f"lambda0_bp_table5_{column}"].to_numpy()
    assert 1e4 * pricer.intensities == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("pool", "column"), POOLS)
def test_table_3(pool, column):
    priced = quoted(AffineJump(), stand_in.market(False, pool), stand_in.table5(FIVE_YEARS))
    assert priced == pytest.approx(table("eckner_table3_fit_5y")[column].to_numpy(), rel=1e-4)


def test_table_3_with_stochastic_recovery():
    model = AffineJump(recovery=Recovery.STOCHASTIC)
    priced = quoted(model, stand_in.market(False), stand_in.table5("published bAJD+ 5y"))
    assert priced == pytest.approx(table("eckner_table3_fit_5y")["repro_plus_no_basis"].to_numpy(), rel=1e-4)


@pytest.mark.parametrize(("pool", "column"), [*POOLS, (None, "exact_homogeneous_49bp")])
def test_table_4(pool, column):
    market, parameters = stand_in.market(True, pool), stand_in.table5(ALL_TENORS)
    assert quoted(AffineJump(), market, parameters) == pytest.approx(table4(column), rel=1e-4)
    index = [np.divide(*index_legs(AffineJump().pricer(market, parameters), years)) for years in (5, 7, 10)]
    assert 1e4 * np.array(index) == pytest.approx(table4(column, "index"), rel=1e-5)


@pytest.mark.parametrize(
    ("fit", "recovery", "column"),
    [
        (FIVE_YEARS, Recovery.CONSTANT, "repro_with_basis"),
        ("published bAJD+ 5y", Recovery.STOCHASTIC, "repro_plus_with_basis"),
        (ALL_TENORS, Recovery.CONSTANT, "repro_with_basis"),
    ],
)
def test_tables_3_and_4_with_bases(fit, recovery, column):
    row, market, parameters = stand_in.table5_row(fit), stand_in.market(fit == ALL_TENORS), stand_in.table5(fit)
    expected = table4(column) if fit == ALL_TENORS else table("eckner_table3_fit_5y")[column].to_numpy()
    model = AffineJump(recovery=recovery, cds_basis=row.basis_cds_index)
    # The prototype divides whole quotes by the tranche basis.
    assert quoted(model, market, parameters) / (1 + row.basis_tranche_index) == pytest.approx(expected, rel=1e-4)
    # The model divides expected losses, which differs where losses shorten the annuity.
    priced = quoted(model, market, [*parameters, Parameter("tranche_basis", row.basis_tranche_index)])
    senior = [quote.tranche.attach > 0.05 for quote in market.tranche_quotes]
    assert priced[senior] == pytest.approx(expected[senior], rel=3e-3)
    assert priced == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize(("all_tenors", "published"), [(False, 0.069), (True, 0.083)])
@pytest.mark.parametrize("settings", [{}, {"largest_jump_mean": 0.5}])
def test_recalibration_beats_the_published_fit(all_tenors, published, settings):
    fit = AffineJump(**settings).calibrate(stand_in.market(all_tenors))
    assert fit.status is Status.OK
    assert fit.rmse <= published


@pytest.fixture(scope="module")
def hedged():
    """The pricer of Tables 6 to 8, its book, and the coupons: 500 bp for equity and otherwise par."""
    market = stand_in.market(False)
    pricer, book = AffineJump().pricer(market, stand_in.table5(ALL_TENORS)), market.book()
    coupons = book.legs(pricer.base_losses(book.times, book.strikes)).par_spread
    return pricer, book, np.array([0.05, *coupons[1:]])


def test_table_6(hedged):
    pricer, book, coupons = hedged
    par = np.divide(*index_legs(pricer, 5))
    tranches, index = [], []
    for moved in (pricer.widened(0.999), pricer.widened(1.001)):
        tranches.append(book.legs(moved.base_losses(book.times, book.strikes)).upfront(coupons))
        index.append(np.dot(index_legs(moved, 5), [1, -par]))
    expected = table("eckner_table6_index_deltas")["repro_pv_ratio"].to_numpy()
    assert (tranches[1] - tranches[0]) / (index[1] - index[0]) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("kind", "name"), [("name", "table7_single_name_deltas"), ("idiosyncratic", "table8_idiosyncratic_deltas")]
)
def test_tables_7_and_8(hedged, kind, name):
    pricer, book, coupons = hedged
    pool, weights = pricer.market.pool, stand_in.schedule(5).leg_weights(pricer.market.discount)
    effect = pricer.name_sensitivities(book.times, book.strikes)[kind]
    tranches = book.leg_changes(effect.base_losses, 0.4 / 125 * effect.default_probabilities).upfront(coupons)
    defaults = pricer.default_probabilities(book.times)
    before, after = (
        name_legs(d, pool.recoveries, weights) for d in (defaults, defaults + effect.default_probabilities)
    )
    # The prototype's hedge pays the index's par spread, whichever name it is on.
    par = np.divide(*index_legs(pricer, 5))
    deltas = 125 * tranches / (after.upfront(par) - before.upfront(par))[:, None]
    spreads = table("pool_cdx_2005_12_05")["spread_5y_bp"].to_numpy()
    for (_, spread), rows in table(f"eckner_{name}").groupby(["company", "stand_in_spread_bp"]):
        expected = rows["repro_pv_ratio_x125"].to_numpy()
        assert deltas[np.abs(spreads - spread).argmin()] == pytest.approx(expected, rel=2e-3)


def test_tables_6_to_8_as_the_daily_flow_computes_them(hedged):
    pricer, book, coupons = hedged
    quotes = [Quote(tranche, coupon, 0.0) for tranche, coupon in zip(book.tranches, coupons, strict=True)]
    found = tranche_deltas(pricer, pricer.market, quotes)
    by_kind = {
        kind: np.array([d.values for d in found if d.kind == kind]) for kind in ("index", "name", "idiosyncratic")
    }
    assert by_kind["index"][:, 0] == pytest.approx(
        table("eckner_table6_index_deltas")["repro_pv_ratio"].to_numpy(), rel=5e-3
    )
    spreads = table("pool_cdx_2005_12_05")["spread_5y_bp"].to_numpy()
    for kind, name in (("name", "table7_single_name_deltas"), ("idiosyncratic", "table8_idiosyncratic_deltas")):
        for (_, spread), rows in table(f"eckner_{name}").groupby(["company", "stand_in_spread_bp"]):
            deltas = 125 * by_kind[kind][:, np.abs(spreads - spread).argmin()]
            assert deltas == pytest.approx(rows["repro_pv_ratio_x125"].to_numpy(), rel=5e-3)
