"""Write valued positions as rows of the ledger."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from tranchery.book.risks import Profile
from tranchery.quotes.readings import Reading
from tranchery.quotes.valued import ValuedPosition
from tranchery.store.statements import TextArrays, copy_rows, float_array
from tranchery.store.tables.book import RISK_PROFILES, VALUATIONS


def write_rows(
    connection: Connection, book_day_id: int, valued: Sequence[ValuedPosition], digests: Mapping[Reading, str]
) -> None:
    distinct = dict.fromkeys(position.result.profile for position in valued if position.result.profile)
    profiles, texts = {profile: number for number, profile in enumerate(distinct)}, TextArrays()
    risks = (_profile_row(profile, number, texts) for profile, number in profiles.items())
    copy_rows(connection, RISK_PROFILES, risks, book_day_id=book_day_id)
    rows = (_valuation_row(row, profiles, texts) | {"reading": digests[row.reading]} for row in valued)
    copy_rows(connection, VALUATIONS, rows, book_day_id=book_day_id)


def _profile_row(profile: Profile, number: int, texts: TextArrays) -> dict[str, object]:
    measures, names, tenors, figures, strikes = zip(*profile.risks, strict=True) if profile.risks else ((),) * 5
    return {
        "profile": number,
        "measures": texts.of(measures),
        "names": texts.of(names),
        "tenors": texts.of(tenors),
        "figures": float_array(figures),
        "strikes": float_array(strikes) if any(strikes) else None,
        "lacking": texts.of(profile.lacking),
    }


def _valuation_row(valued: ValuedPosition, profiles: Mapping[Profile, int], texts: TextArrays) -> dict[str, object]:
    result, explained = valued.result, valued.result.explained
    low, high = result.model_range or (None, None)
    return {
        "quote_id": valued.position.quote_id,
        "counts": valued.counts,
        "currency": result.currency,
        "model": valued.model,
        "status": result.standing.value,
        "message": valued.message,
        "maturity": valued.maturity,
        "clean_value": result.clean_value,
        "accrued": result.accrued,
        "par_spread_bp": None if result.par_spread is None else 1e4 * result.par_spread,
        "upfront_pct": None if result.upfront is None else 100 * result.upfront,
        "quote_gap": result.quote_gap,
        "model_low": low,
        "model_high": high,
        "remaining_notional": result.remaining_notional,
        "profile": profiles[result.profile] if result.profile else None,
        "pnl_since": explained and explained.since,
        "pnl_components": texts.of(explained.components if explained else ()),
        "pnl": explained and float_array(explained.components.values()),
        "predicted_components": texts.of(explained.predicted if explained else ()),
        "predicted": float_array(explained.predicted.values() if explained else ()),
        "cash_kinds": texts.of(explained.cash if explained else ()),
        "cash": explained and float_array(explained.cash.values()),
        "pnl_message": explained and "; ".join(dict.fromkeys([*explained.assumptions, *explained.slips])),
        "pnl_status": result.pnl_standing and result.pnl_standing.value,
        "slip": valued.slip,
        "scenarios": texts.of(result.stress),
        "stress": float_array(change for change, _ in result.stress.values()),
        "stress_messages": texts.of(remark for _, remark in result.stress.values()),
    }
