"""The stored past of every risk factor. A figure that was carried, flagged or changed by a default makes no move."""

import csv
import io
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from tranchery.book.var.history import History, Series, lasting_jumps
from tranchery.market.fx import REACH, FxRates
from tranchery.market.index_market import OUTLIER_RULES
from tranchery.store.statements import run

# Each query gives a date, a figure, terms that must be the same on both dates of a move, and then the key.
# A flagged figure has NaN for its terms.
_FLAGGED = """SELECT quote_id FROM ledger.data_issues WHERE as_of BETWEEN :first AND :last AND superseded_at IS NULL
    AND quote_id IS NOT NULL AND (severity = 'error' OR (severity = 'warning' AND rule = ANY (:outliers)))"""
_SPREADS = f"""SELECT p.as_of - :first, p.spread_bp, CASE WHEN p.quote_id IN ({_FLAGGED}) THEN numeric 'NaN' ELSE 0 END,
        p.name, s.currency, p.seniority, p.doc_clause, p.tenor
    FROM ledger.hazard_points p JOIN ledger.curve_sets s USING (curve_set_id)
    WHERE p.as_of BETWEEN :first AND :last AND s.as_of BETWEEN :first AND :last AND s.superseded_at IS NULL
        AND p.spread_bp > 0 AND p.status <> 'rejected' AND (p.tenor = '5Y' OR p.name = ANY (CAST(:names AS text[])))
        AND p.quote_id IS NOT NULL"""
_NAMES = """SELECT DISTINCT name FROM ledger.hazard_points WHERE as_of BETWEEN :first AND :last"""
# A default changes the number of survivors, and a roll the maturity. Under textbook conventions that moves on each day.
_SERIES = """ledger.markets m JOIN ledger.index_terms t USING (market_id)"""
_IN_SPAN = "m.as_of BETWEEN :first AND :last AND m.superseded_at IS NULL"
_CONTRACT = """t.surviving_names + 1e4 * CASE WHEN m.settings -> 'index' ->> 'conventions' = 'textbook' THEN 0
    ELSE t.maturity - date '1900-01-01' END"""
_QUOTED = """SELECT FROM ledger.{}_quotes q WHERE (q.as_of, q.index_name, q.tenor) = (m.as_of, m.index_name, t.tenor)
    AND q.superseded_at IS NULL"""
_CLEAN = "NOT coalesce(t.tenor = ANY (m.outlier_tenors), m.warnings && CAST(:outliers AS text[]))"
_LEVELS = f"""SELECT m.as_of - :first, coalesce(t.quoted_bp, t.level_bp),
        CASE WHEN EXISTS ({_QUOTED.format("index")} AND q.quote_id IN ({_FLAGGED})) THEN 'NaN' ELSE {_CONTRACT} END,
        m.index_name, 'index_level', t.tenor
    FROM {_SERIES} WHERE {_IN_SPAN} AND (t.quoted_bp IS NOT NULL OR t.level_source = 'quoted')
    UNION ALL SELECT m.as_of - :first, t.level_bp, {_CONTRACT}, m.index_name, 'fitted_level', t.tenor
    FROM {_SERIES} WHERE {_IN_SPAN} AND t.level_source <> 'members' AND {_CLEAN} AND EXISTS ({_QUOTED.format("tranches")})"""
_FITTED = "JOIN ledger.calibrations c USING (market_id) JOIN ledger.parameters p USING (calibration_id)"
_CORRELATIONS = f"""SELECT m.as_of - :first, p.value, {_CONTRACT}, m.index_name, c.model, p.tenor, p.detach
    FROM {_SERIES} {_FITTED} WHERE {_IN_SPAN} AND c.superseded_at IS NULL AND p.parameter = 'base_correlation'
        AND p.tenor = t.tenor AND {_CLEAN} AND EXISTS (SELECT FROM ledger.fit_errors e
            WHERE (e.calibration_id, e.tenor, e.detach) = (c.calibration_id, p.tenor, p.detach))"""
_VOLATILITIES = f"""SELECT m.as_of - :first, p.value, 0, m.index_name, p.tenor FROM ledger.markets m {_FITTED}
    WHERE {_IN_SPAN} AND c.superseded_at IS NULL AND c.status = 'ok' AND p.parameter = 'atm_volatility'"""
_RATES = f"""SELECT as_of - :first, rate_pct / 100, 0, currency, instrument, tenor FROM ledger.rates_quotes
    WHERE as_of BETWEEN :first AND :last AND superseded_at IS NULL AND quote_id NOT IN ({_FLAGGED})"""
_EVENTS = "SELECT name, event_date, auction_date FROM risk.credit_events"
# A defaulted name may be quoted until its auction, which is usually within this.
_UNTIL_AN_AUCTION = timedelta(days=45)


def load_history(connection: Connection, dates: Sequence[date], names: Collection[str]) -> History:
    """With every tenor of these names, which are in lower case, and the 5Y spreads of all the rest."""
    span = {"first": dates[0], "last": dates[-1], "outliers": list(OUTLIER_RULES)}
    spelt = [name for name in run(connection, _NAMES, **span).scalars() if name.casefold() in names]

    def series(query: str, width: int, in_proportion: bool = False) -> Series:
        return _series(_frame(connection, query, width, span | {"names": spelt}), dates, in_proportion)

    spreads, correlations = series(_SPREADS, 5, in_proportion=True), series(_CORRELATIONS, 4)
    spreads = replace(spreads, keys=[(name.casefold(), *rest) for name, *rest in spreads.keys])
    ends = np.array(dates[1:], "datetime64[D]")
    for name, event, auction in run(connection, _EVENTS):
        for changes in spreads.of(name.casefold()).values():
            changes[(ends >= event) & (ends <= (auction or event + _UNTIL_AN_AUCTION))] = np.nan
    return History(
        dates=dates,
        spreads=spreads,
        levels=series(_LEVELS, 3, in_proportion=True),
        correlations=Series([(*key[:-1], float(key[-1])) for key in correlations.keys], correlations.changes),
        volatilities=series(_VOLATILITIES, 2),
        rates=series(_RATES, 3),
        fx=load_fx(connection, dates[0], dates[-1]),
    )


def load_fx(connection: Connection, first: date, last: date) -> FxRates:
    query = """SELECT as_of, pair, CAST(rate AS float8) FROM ledger.fx_quotes
        WHERE as_of BETWEEN :first AND :last AND superseded_at IS NULL"""
    return FxRates((day, pair, rate) for day, pair, rate in run(connection, query, first=first - REACH, last=last))


def _frame(connection: Connection, query: str, width: int, parameters: dict[str, Any]) -> pd.DataFrame:
    """As one text, which is several times quicker to fetch than rows."""
    keys = [f"key{number}" for number in range(width)]
    line = f"concat(day, chr(9), figure, chr(9), terms, chr(9), concat_ws(chr(31), {', '.join(keys)}))"
    text = run(
        connection,
        f"SELECT string_agg({line}, chr(10)) FROM ({query}) q (day, figure, terms, {', '.join(keys)})",
        **parameters,
    ).scalar()
    types = {"day": "int64", "figure": "float64", "terms": "float64", "key": "object"}
    source = io.BytesIO("\n".join(["\t".join(types), text or ""]).encode())
    blanks = {"keep_default_na": False, "na_values": {"terms": ["NaN"]}}
    return pd.read_csv(source, sep="\t", quoting=csv.QUOTE_NONE, dtype=types, **blanks).astype({"key": "category"})


def _series(frame: pd.DataFrame, dates: Sequence[date], in_proportion: bool) -> Series:
    offsets, keys = np.array([(day - dates[0]).days for day in dates]), frame["key"].array
    days, figures = frame["day"].to_numpy(), frame["figure"].to_numpy()
    has_market = np.isin(days, offsets)
    cells = np.searchsorted(offsets, days[has_market]), keys.codes[has_market]
    values, terms = np.full((2, len(dates), len(keys.categories)), np.nan)
    values[cells], terms[cells] = (
        (np.log(figures) if in_proportion else figures)[has_market],
        frame["terms"].to_numpy()[has_market],
    )
    changes = np.where(terms[1:] == terms[:-1], np.diff(values, axis=0), np.nan)
    jumps = list(lasting_jumps(dates, values, np.isnan(terms) & ~np.isnan(values)))
    return Series([tuple(key.split("\x1f")) for key in keys.categories], changes, jumps)
