"""The ledger: source files, revisions of quotes, and results.

A row is current until `superseded_at` is set. Nothing is deleted, and no figure is ever updated.
"""

from alembic import op

revision = "0001"
down_revision = None

_LIFETIME = """
    recorded_at timestamptz NOT NULL,
    superseded_at timestamptz CHECK (superseded_at >= recorded_at)"""

_SOURCE = f"""
    quote_id bigint PRIMARY KEY DEFAULT nextval('ledger.quote_ids'),
    file_id integer NOT NULL REFERENCES ledger.source_files,
    line integer NOT NULL,{_LIFETIME}"""

_INPUTS = f"""
CREATE TABLE ledger.file_contents (
    sha256 text PRIMARY KEY CHECK (length(sha256) = 64),
    content bytea NOT NULL
);
ALTER TABLE ledger.file_contents ALTER content SET STORAGE EXTERNAL;

CREATE TABLE ledger.source_files (
    file_id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    sha256 text NOT NULL REFERENCES ledger.file_contents,
    part text NOT NULL,
    read_options jsonb NOT NULL,
    file text NOT NULL,
    path text NOT NULL,
    layout text NOT NULL,
    recorded_at timestamptz NOT NULL,
    UNIQUE (sha256, part, read_options)
);

CREATE SEQUENCE ledger.quote_ids CACHE 100;

CREATE TABLE ledger.cds_quotes ({_SOURCE},
    as_of date NOT NULL,
    name text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL,
    seniority text COLLATE "C" NOT NULL,
    doc_clause text COLLATE "C" NOT NULL,
    tenor text COLLATE "C" NOT NULL,
    spread_bp numeric CHECK (spread_bp > 0),
    recovery numeric CHECK (recovery >= 0 AND recovery < 1),
    upfront_pct numeric,
    coupon_bp numeric CHECK (coupon_bp >= 0),
    CHECK (spread_bp IS NOT NULL OR (upfront_pct IS NOT NULL AND coupon_bp IS NOT NULL))
);
CREATE UNIQUE INDEX ON ledger.cds_quotes (as_of, name, currency, seniority, doc_clause, tenor) WHERE superseded_at IS NULL;

CREATE TABLE ledger.rates_quotes ({_SOURCE},
    as_of date NOT NULL,
    currency text NOT NULL,
    instrument text NOT NULL CHECK (instrument IN ('deposit', 'swap', 'ois', 'zero')),
    tenor text NOT NULL,
    rate_pct numeric NOT NULL
);
CREATE UNIQUE INDEX ON ledger.rates_quotes (as_of, currency, instrument, tenor) WHERE superseded_at IS NULL;

CREATE TABLE ledger.index_quotes ({_SOURCE},
    as_of date NOT NULL,
    index_name text NOT NULL,
    currency text NOT NULL,
    tenor text NOT NULL,
    spread_bp numeric CHECK (spread_bp > 0),
    maturity date CHECK (maturity > as_of),
    price_pct numeric CHECK (price_pct > 0),
    coupon_bp numeric CHECK (coupon_bp >= 0),
    CHECK (spread_bp IS NOT NULL OR (price_pct IS NOT NULL AND coupon_bp IS NOT NULL))
);
CREATE UNIQUE INDEX ON ledger.index_quotes (as_of, index_name, tenor) WHERE superseded_at IS NULL;

CREATE TABLE ledger.tranches_quotes ({_SOURCE},
    as_of date NOT NULL,
    index_name text NOT NULL,
    tenor text NOT NULL,
    attach_pct numeric NOT NULL,
    detach_pct numeric NOT NULL,
    upfront_pct numeric,
    running_bp numeric NOT NULL CHECK (running_bp >= 0),
    maturity date CHECK (maturity > as_of),
    bid numeric,
    ask numeric CHECK (ask >= bid),
    CHECK (0 <= attach_pct AND attach_pct < detach_pct AND detach_pct <= 100)
);
CREATE UNIQUE INDEX ON ledger.tranches_quotes (as_of, index_name, tenor, attach_pct, detach_pct) WHERE superseded_at IS NULL;

CREATE TABLE ledger.members_quotes ({_SOURCE},
    index_name text NOT NULL,
    name text NOT NULL,
    weight numeric CHECK (weight > 0),
    sector text,
    default_date date,
    final_recovery numeric CHECK (final_recovery BETWEEN 0 AND 1)
);
CREATE UNIQUE INDEX ON ledger.members_quotes (index_name, name) WHERE superseded_at IS NULL;

CREATE TABLE ledger.decisions (
    quote_id bigint NOT NULL,
    action text NOT NULL CHECK (action IN ('accept', 'withdraw')),
    reason text NOT NULL CHECK (reason <> ''),
    decided_by text NOT NULL,
    recorded_at timestamptz NOT NULL,
    PRIMARY KEY (quote_id, action)
);

CREATE TABLE ledger.data_issues (
    issue_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    stage text NOT NULL CHECK (stage IN ('file', 'quotes', 'curves', 'index')),
    severity text NOT NULL CHECK (severity IN ('error', 'warning', 'info', 'accepted')),
    rule text NOT NULL,
    subject text NOT NULL,
    message text NOT NULL,
    as_of date,
    index_name text,
    file_id integer REFERENCES ledger.source_files,
    line integer,
    quote_id bigint,
    kind text,
    row_key text,{_LIFETIME}
);
CREATE INDEX ON ledger.data_issues (as_of, stage);

-- A date is pending while its inputs have changed more often than the pipeline has seen.
CREATE TABLE ledger.days (
    as_of date PRIMARY KEY,
    changes bigint NOT NULL,
    processed bigint NOT NULL DEFAULT 0,
    announced bigint NOT NULL DEFAULT 0
);
"""

_RESULTS = f"""
CREATE TABLE ledger.runs (
    run_id uuid PRIMARY KEY,
    flow text NOT NULL,
    status text NOT NULL CHECK (status IN ('running', 'completed', 'failed', 'crashed')),
    started_at timestamptz NOT NULL,
    finished_at timestamptz
);

CREATE TABLE ledger.curve_sets (
    curve_set_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    as_of date NOT NULL,
    currency text NOT NULL,
    kind text NOT NULL CHECK (kind IN ('discount', 'hazard')),
    input_hash text NOT NULL,
    quote_ids bigint[] NOT NULL,
    settings jsonb NOT NULL,
    code_version text NOT NULL,
    stale_at timestamptz,{_LIFETIME}
);
CREATE UNIQUE INDEX ON ledger.curve_sets (as_of, currency, kind) WHERE superseded_at IS NULL;

CREATE TABLE ledger.discount_points (
    curve_set_id bigint NOT NULL REFERENCES ledger.curve_sets,
    as_of date NOT NULL,
    maturity date NOT NULL CHECK (maturity > as_of),
    discount_factor float8 NOT NULL CHECK (discount_factor > 0 AND discount_factor < 'Infinity')
);
CREATE INDEX ON ledger.discount_points (as_of);

CREATE TABLE ledger.hazard_points (
    curve_set_id bigint NOT NULL REFERENCES ledger.curve_sets,
    as_of date NOT NULL,
    name text COLLATE "C" NOT NULL,
    seniority text NOT NULL,
    doc_clause text NOT NULL,
    tenor text NOT NULL,
    maturity date NOT NULL CHECK (maturity > as_of),
    quote_id bigint NOT NULL,
    recovery float8 NOT NULL,
    spread_bp float8,
    hazard_rate float8 CHECK (hazard_rate >= 0 AND hazard_rate < 'Infinity'),
    survival_probability float8 CHECK (survival_probability BETWEEN 0 AND 1),
    repricing_error_bp float8,
    status text NOT NULL CHECK (status IN ('ok', 'floored', 'unmatched', 'rejected'))
);
CREATE INDEX ON ledger.hazard_points (as_of);
CREATE INDEX ON ledger.hazard_points (name, as_of);

-- All that a model was given, so that a fit can be repriced whatever has changed since.
CREATE TABLE ledger.markets (
    market_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    as_of date NOT NULL,
    index_name text NOT NULL,
    currency text NOT NULL,
    input_hash text NOT NULL,
    quote_ids bigint[] NOT NULL,
    settings jsonb NOT NULL,
    warnings text[] NOT NULL,
    names text[] NOT NULL,
    basis_tenors text[] NOT NULL,
    basis_factors float8[] NOT NULL,
    snapshot json NOT NULL,
    stale_at timestamptz,{_LIFETIME}
);
CREATE UNIQUE INDEX ON ledger.markets (as_of, index_name) WHERE superseded_at IS NULL;

CREATE TABLE ledger.calibrations (
    calibration_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    market_id bigint NOT NULL REFERENCES ledger.markets,
    run_id uuid REFERENCES ledger.runs,
    as_of date NOT NULL,
    index_name text NOT NULL,
    model text NOT NULL,
    status text NOT NULL CHECK (status IN ('ok', 'poor_fit', 'failed', 'skipped')),
    message text NOT NULL,
    rmse_relative float8 CHECK (rmse_relative < 'Infinity'),
    evaluations integer NOT NULL,
    seconds float8 NOT NULL,
    delta_seconds float8 NOT NULL,
    offered_start_id bigint REFERENCES ledger.calibrations,
    warm_start_from date CHECK (warm_start_from < as_of),
    input_hash text NOT NULL,
    settings jsonb NOT NULL,
    code_version text NOT NULL,
    name_deltas boolean NOT NULL,{_LIFETIME},
    CHECK ((status IN ('ok', 'poor_fit')) = (rmse_relative IS NOT NULL))
);
CREATE UNIQUE INDEX ON ledger.calibrations (index_name, model, as_of) WHERE superseded_at IS NULL;
CREATE INDEX ON ledger.calibrations (index_name, model, as_of);
CREATE INDEX ON ledger.calibrations (as_of);

CREATE TABLE ledger.parameters (
    calibration_id bigint NOT NULL REFERENCES ledger.calibrations,
    position integer NOT NULL,
    parameter text NOT NULL,
    tenor text,
    attach float8,
    detach float8,
    root integer,
    value float8 NOT NULL CHECK (abs(value) < 'Infinity'),
    on_bound boolean NOT NULL,
    PRIMARY KEY (calibration_id, position)
);

CREATE TABLE ledger.member_parameters (
    calibration_id bigint NOT NULL REFERENCES ledger.calibrations,
    parameter text NOT NULL,
    names text[] NOT NULL,
    "values" float8[] NOT NULL,
    PRIMARY KEY (calibration_id, parameter)
);

CREATE TABLE ledger.fit_errors (
    calibration_id bigint NOT NULL REFERENCES ledger.calibrations,
    tenor text NOT NULL,
    attach float8 NOT NULL,
    detach float8 NOT NULL,
    unit text NOT NULL CHECK (unit IN ('bp', 'upfront_pct')),
    running_bp float8 NOT NULL,
    market_quote float8 NOT NULL,
    model_quote float8 NOT NULL CHECK (abs(model_quote) < 'Infinity'),
    relative_error float8 NOT NULL,
    PRIMARY KEY (calibration_id, tenor, attach, detach)
);

-- One row holds a figure for every name; `names` is null where they are the market's own.
CREATE TABLE ledger.deltas (
    calibration_id bigint NOT NULL REFERENCES ledger.calibrations,
    tenor text NOT NULL,
    attach float8 NOT NULL,
    detach float8 NOT NULL,
    kind text NOT NULL,
    names text[],
    deltas float8[] NOT NULL,
    PRIMARY KEY (calibration_id, tenor, attach, detach, kind)
);

CREATE TABLE ledger.alerts (
    alert_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    as_of date NOT NULL,
    index_name text,
    model text,
    rule text NOT NULL,
    severity text NOT NULL CHECK (severity IN ('error', 'warning')),
    message text NOT NULL,{_LIFETIME}
);
CREATE INDEX ON ledger.alerts (as_of, index_name);

CREATE TABLE ledger.portfolio_runs (
    portfolio_run_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    as_of date NOT NULL,
    file text NOT NULL,
    sha256 text NOT NULL REFERENCES ledger.file_contents,
    settings jsonb NOT NULL,
    code_version text NOT NULL,
    recorded_at timestamptz NOT NULL
);

CREATE TABLE ledger.portfolio_measures (
    portfolio_run_id bigint NOT NULL REFERENCES ledger.portfolio_runs,
    measure text NOT NULL,
    level_pct float8,
    value float8 NOT NULL
);
"""


def upgrade() -> None:
    op.get_bind().exec_driver_sql(_INPUTS + _RESULTS)
