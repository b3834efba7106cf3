"""Part of migration 0007, and like it never to be changed: readings for the results that were stored without any.

They cover all that such a result can have read, and so somewhat more than it did.
"""

from sqlalchemy import Connection, text

_ALWAYS = "DATE '0001-01-01', DATE '9999-12-31'"
_SUBJECTS = """SELECT index_name FROM ledger.markets UNION SELECT index_name FROM ledger.alerts WHERE index_name IS NOT NULL
    UNION SELECT coalesce(CASE WHEN product = 'cds' THEN name END, index_name) FROM ledger.positions_quotes"""

# `reach` is how many days back a quote may have been carried from.
_PREPARE = """
CREATE TEMP TABLE slices (as_of date, step text, subject text, address text, first date, last date) ON COMMIT DROP;
CREATE TEMP TABLE read_settings (as_of date, step text, subject text, path text[], value jsonb) ON COMMIT DROP;
CREATE TEMP TABLE reach ON COMMIT DROP AS SELECT
    greatest(8, 2 + 2 * ceil(max((settings #>> '{checks,carried_forward,threshold}')::numeric)))::integer AS days
    FROM ledger.markets;
CREATE TEMP TABLE indices ON COMMIT DROP AS
    SELECT as_of, index_name, folded, max(market_id) AS market_id FROM (
        SELECT as_of, index_name, market_id FROM ledger.markets WHERE superseded_at IS NULL
        UNION SELECT as_of, index_name, NULL FROM ledger.alerts WHERE rule = 'blocked_date' AND superseded_at IS NULL) built
    JOIN spellings ON spelt = index_name GROUP BY 1, 2, 3;
UPDATE ledger.valuations v SET is_due = v.stale_at IS NOT NULL, reading = concat_ws(' ', 'earlier', p.product, v.model,
        CASE WHEN p.product = 'cds' THEN p.name ELSE p.index_name END)
    FROM ledger.book_days d, ledger.positions_quotes p
    WHERE d.book_day_id = v.book_day_id AND d.superseded_at IS NULL AND p.quote_id = v.quote_id;
CREATE TEMP TABLE held ON COMMIT DROP AS
    SELECT d.as_of, v.reading AS subject, d.dates_used || d.as_of AS dates, d.settings, p.product, v.model, spelt, folded,
        array_agg(DISTINCT p.book) AS books, array_agg(DISTINCT p.tenor) AS tenors,
        min(coalesce(v.pnl_since, '0001-01-01')) AS since
    FROM ledger.book_days d JOIN ledger.valuations v USING (book_day_id) JOIN ledger.positions_quotes p USING (quote_id)
        JOIN spellings ON spelt = CASE WHEN p.product = 'cds' THEN p.name ELSE p.index_name END
    WHERE d.superseded_at IS NULL GROUP BY d.book_day_id, 2, 5, 6, 7, 8"""

_SLICES = f"""
INSERT INTO slices
SELECT as_of, step, '', address, as_of - back, as_of FROM ledger.days, reach, LATERAL (VALUES
    ('checks', 'received', 30), ('curves', 'cds', 0), ('curves', 'index', 0), ('curves', 'rates', reach.days),
    ('market', 'index', 0), ('market', 'tranches', 0), ('market', 'findings', 0)) v (step, address, back)
UNION ALL
SELECT as_of, 'curves', kind || ' ' || currency, address, as_of - back, as_of FROM ledger.curve_sets, reach, LATERAL (VALUES
    ('checks', 0), ('rates currency ' || lower(currency), reach.days),
    (CASE kind WHEN 'hazard' THEN 'cds currency ' || lower(currency) END, 0)) v (address, back)
WHERE superseded_at IS NULL
UNION ALL
SELECT as_of, 'market', index_name, v.* FROM indices, reach, LATERAL (VALUES
    ('cds', as_of - days, as_of), ('rates', as_of - days, as_of), ('checks', as_of, as_of), ('findings', as_of, as_of),
    ('index index ' || folded, as_of, as_of), ('tranches index ' || folded, as_of, as_of),
    ('members index ' || folded, as_of, as_of), ('findings ' || folded, {_ALWAYS})) v
UNION ALL
SELECT as_of, 'market', index_name, v.* FROM indices JOIN ledger.index_terms USING (market_id), LATERAL (VALUES
    ('first_quoted ' || folded, {_ALWAYS}), (concat('maturities ', folded, ' ', lower(tenor)), {_ALWAYS})) v
WHERE index_name ~ '[0-9]$' AND assumed IS NOT NULL
UNION ALL
SELECT c.as_of, 'fit', c.model || ' ' || c.index_name, v.*
FROM ledger.calibrations c JOIN ledger.markets m USING (market_id) JOIN spellings ON spelt = c.index_name, LATERAL (VALUES
    ('market ' || folded, c.as_of, c.as_of),
    (CASE WHEN c.settings ->> 'sectors' = 'history' THEN 'curves hazard ' || lower(m.currency) END,
        c.as_of - 2 * (c.settings ->> 'history_window')::integer, c.as_of)) v
WHERE c.superseded_at IS NULL
UNION ALL
SELECT as_of, 'book', '', v.* FROM (
    SELECT as_of, coalesce(lag(as_of) OVER (ORDER BY as_of), '0001-01-01') AS before
    FROM ledger.book_days WHERE superseded_at IS NULL) d,
    LATERAL (VALUES ('positions', as_of, as_of), ('market_dates', before, as_of)) v
UNION ALL
SELECT as_of, 'valuation', subject, v.* FROM held, reach, unnest(dates) day, LATERAL (VALUES
    ('rates', day - days, day), ('checks', day, day), ('market_dates', day, day),
    (CASE product WHEN 'cds' THEN 'cds name ' || folded ELSE 'cds' END, day - days, day),
    (CASE product WHEN 'cds' THEN 'members name ' ELSE 'members index ' END || folded, day, day),
    (CASE WHEN product <> 'cds' THEN 'market ' || folded END, day, day),
    (CASE WHEN product <> 'cds' THEN 'index index ' || folded END, day, day),
    (CASE WHEN product <> 'cds' THEN 'tranches index ' || folded END, day, day),
    (CASE product WHEN 'tranche' THEN 'fit ' || folded END, day, day)) v
UNION ALL
SELECT as_of, 'valuation', subject, v.* FROM held,
    LATERAL (SELECT coalesce(nullif(since, '0001-01-01'), (SELECT min(day) FROM unnest(dates) day WHERE day < as_of),
        '0001-01-01') AS before) b,
    LATERAL (VALUES ('market_dates', before, as_of), ('received', before + 1, as_of - 1)) v
UNION ALL
SELECT as_of, 'valuation', subject, concat('maturities ', folded, ' ', lower(tenor)), '0001-01-01',
    CASE WHEN spelt ~ '[0-9]$' THEN DATE '9999-12-31' ELSE as_of END
FROM held, unnest(tenors) tenor WHERE product <> 'cds' AND tenor IS NOT NULL"""

_SETTINGS = f"""
INSERT INTO read_settings
SELECT as_of, 'curves', kind || ' ' || currency, '{{curves}}'::text[], settings
FROM ledger.curve_sets WHERE superseded_at IS NULL
UNION ALL
SELECT as_of, 'checks', '', '{{checks}}', settings -> 'checks' FROM ledger.markets WHERE superseded_at IS NULL
UNION ALL
SELECT as_of, 'market', index_name, '{{curves}}', settings -> 'curves' FROM ledger.markets WHERE superseded_at IS NULL
UNION ALL
SELECT as_of, 'market', index_name, ARRAY['index', index_name, key], value
FROM ledger.markets, jsonb_each(settings -> 'index')
WHERE superseded_at IS NULL AND key NOT IN ('models', 'follows', 'retired')
    -- Under the new default, tranches set the level only where they reach the top of the pool.
    AND (key <> 'index_level' OR value <> '"quoted"' OR EXISTS (SELECT FROM ledger.tranches_quotes t
        WHERE (t.as_of, t.index_name) = (markets.as_of, markets.index_name) AND t.superseded_at IS NULL
            AND (t.detach_pct = 100 OR t.reference_bp IS NOT NULL OR t.reference_price_pct IS NOT NULL)))
UNION ALL
SELECT as_of, 'fit', model || ' ' || index_name, ARRAY['model', model, key], value
FROM ledger.calibrations, jsonb_each(settings)
WHERE superseded_at IS NULL AND key <> 'time_limit_seconds'
UNION ALL
SELECT as_of, 'fit', c.model || ' ' || index_name, ARRAY['index', index_name, 'runs', c.model],
    to_jsonb(coalesce((m.settings #> '{{index,models}}') @> to_jsonb(c.model), true))
FROM ledger.calibrations c JOIN ledger.markets m USING (market_id, as_of, index_name) WHERE c.superseded_at IS NULL
UNION ALL
SELECT as_of, 'valuation', subject, '{{scenarios}}', settings -> 'scenarios' FROM held
UNION ALL
SELECT as_of, 'valuation', subject, '{{curves}}', s.settings
FROM held JOIN ledger.curve_sets s USING (as_of) WHERE s.superseded_at IS NULL AND kind = 'discount'
UNION ALL
SELECT as_of, 'valuation', subject, ARRAY['book', book, 'model'], to_jsonb(model) FROM held, unnest(books) book
WHERE product = 'tranche';

DELETE FROM read_settings WHERE value IS NULL;
INSERT INTO ledger.settings_read
SELECT DISTINCT 'setting ' || md5(path::text || value::text), path, value::text FROM read_settings;
INSERT INTO slices SELECT as_of, step, subject, 'setting ' || md5(path::text || value::text), {_ALWAYS} FROM read_settings"""

_READINGS = f"""
INSERT INTO ledger.readings
SELECT as_of, step, subject, 'current', 'earlier', addresses, firsts, lasts, ARRAY(
        SELECT DISTINCT split_part(address, ' ', 1) || coalesce(' ' || to_char(first + later, 'YYYY-MM-DD'), '')
        FROM unnest(addresses, firsts, lasts) s (address, first, last)
            LEFT JOIN LATERAL generate_series(0, CASE WHEN last - first <= 31 THEN last - first END) later ON true
        WHERE (first, last) <> ({_ALWAYS})),
    first_date, last_date, '{{}}'
FROM (SELECT as_of, step, subject, array_agg(address) AS addresses, array_agg(first) AS firsts, array_agg(last) AS lasts,
        min(first) FILTER (WHERE (first, last) <> ({_ALWAYS})) AS first_date,
        max(last) FILTER (WHERE (first, last) <> ({_ALWAYS})) AS last_date
    FROM (SELECT DISTINCT * FROM slices WHERE address IS NOT NULL AND first <= last) s GROUP BY 1, 2, 3) grouped;

INSERT INTO ledger.readings (as_of, step, subject, state, addresses, firsts, lasts, keys, quote_ids)
SELECT as_of, 'book', '', 'due', '{{}}', '{{}}', '{{}}', '{{}}', '{{}}' FROM ledger.days WHERE changes > processed
ON CONFLICT DO NOTHING;
UPDATE ledger.readings r SET state = 'due' FROM ledger.days d WHERE d.as_of = r.as_of AND d.changes > d.processed
    AND r.subject = '';
UPDATE ledger.valuations v SET is_due = true FROM ledger.book_days d JOIN ledger.days USING (as_of)
WHERE d.book_day_id = v.book_day_id AND d.superseded_at IS NULL AND changes > processed;
DELETE FROM ledger.settled_runs"""


def reconstruct(connection: Connection) -> None:
    # Addresses fold letter case as Python does, which Postgres cannot.
    spelt = [name for name in connection.scalars(text(_SUBJECTS)) if name]
    spellings = "SELECT * FROM unnest(CAST(:spelt AS text[]), CAST(:folded AS text[])) s (spelt, folded)"
    connection.execute(text("CREATE TEMP TABLE spellings (spelt text, folded text) ON COMMIT DROP"))
    connection.execute(
        text(f"INSERT INTO spellings {spellings}"), {"spelt": spelt, "folded": [name.casefold() for name in spelt]}
    )
    connection.exec_driver_sql(";\n".join([_PREPARE, _SLICES, _SETTINGS, _READINGS]))
