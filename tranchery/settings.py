"""tranchery.toml. An unknown key is an error."""

import json
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date, time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from tranchery.errors import Refusal
from tranchery.market.dates import split_tenor, standard_tenor
from tranchery.market.index_names import identity, spelt_as
from tranchery.models.registry import MODEL_NAMES, SMILE, fitted_class

if TYPE_CHECKING:
    from tranchery.models.option_smile import OptionSmile
    from tranchery.models.protocol import Model

Unit = Literal["bp", "percent", "fraction"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class IndexSettings(Section):
    conventions: Literal["market", "textbook"] = "market"
    models: tuple[str, ...] = MODEL_NAMES
    tenors: tuple[str, ...] | None = None
    #: Setting this also tells `serve` not to wait for a members file.
    names: int | None = Field(None, ge=1, le=2000)
    recovery: float | None = Field(None, ge=0, lt=1)
    coupon_bp: float | None = Field(None, ge=0, le=10_000)
    maturities: dict[str, date] = {}
    #: The name means whichever series is current, so its maturities move on at each roll.
    on_the_run: bool = False
    index_level: Literal["auto", "quoted", "tranches"] = "auto"
    #: The series that lends its correlations, on dates when this one has no tranche quotes.
    maps_to: str | None = None
    adjust_basis: bool = True
    follows: str | None = None
    seniority: str | None = None
    doc_clause: str | None = None
    retired: date | None = None

    def runs(self, model: str) -> bool:
        return model in self.models

    @field_validator("models")
    @classmethod
    def _known_models(cls, models: tuple[str, ...]) -> tuple[str, ...]:
        # A smile is fitted wherever options are quoted.
        models = tuple(name for name in models if name != SMILE)
        if unknown := [name for name in models if name not in MODEL_NAMES]:
            raise ValueError(f"there is no model {unknown[0]!r}; the models are {', '.join(MODEL_NAMES)}")
        return tuple(dict.fromkeys(models))

    @field_validator("tenors")
    @classmethod
    def _real_tenors(cls, tenors: tuple[str, ...]) -> tuple[str, ...]:
        for tenor in tenors:
            split_tenor(tenor.upper())
        return tuple(tenor.upper() for tenor in tenors)

    @field_validator("maturities")
    @classmethod
    def _by_standard_tenor(cls, maturities: dict[str, date]) -> dict[str, date]:
        return {standard_tenor(tenor.upper()): maturity for tenor, maturity in maturities.items()}


class CurveSettings(Section):
    forwards: Literal["flat", "cubic_spline"] = "flat"
    negative_hazard: Literal["floor", "reject"] = "floor"
    recovery: float = Field(0.4, ge=0, lt=1)


class Check(Section):
    severity: Literal["error", "warning", "off"]
    threshold: float = Field(0, ge=0)


class Checks(Section):
    """docs/checks.md says what each threshold measures."""

    weekend_date: Check = Check(severity="error")
    future_date: Check = Check(severity="error", threshold=1)
    recovery_holds_coupons: Check = Check(severity="warning", threshold=0.9)
    conflicting_duplicates: Check = Check(severity="error")
    spread_scale: Check = Check(severity="error", threshold=30)
    rate_outlier: Check = Check(severity="error", threshold=2)
    stale_spread: Check = Check(severity="warning", threshold=5)
    spread_jump: Check = Check(severity="warning", threshold=1.6)
    tranche_jump: Check = Check(severity="warning", threshold=0.15)
    tranche_order: Check = Check(severity="error", threshold=0.1)
    upfront_sign: Check = Check(severity="error", threshold=0.1)
    tranche_arbitrage: Check = Check(severity="warning", threshold=0.05)
    carried_forward: Check = Check(severity="warning", threshold=3)
    member_coverage: Check = Check(severity="error", threshold=0.8)
    index_basis: Check = Check(severity="warning", threshold=0.25)
    tranches_against_index: Check = Check(severity="warning", threshold=0.02)
    tranche_basis: Check = Check(severity="warning", threshold=0.25)
    option_parity: Check = Check(severity="warning")
    option_arbitrage: Check = Check(severity="warning")

    @model_validator(mode="before")
    @classmethod
    def _keep_unset_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        defaults = {name: field.default.model_dump() for name, field in cls.model_fields.items()}
        return {name: defaults.get(name, {}) | v if isinstance(v, dict) else v for name, v in given.items()}

    @property
    def carry_days(self) -> int:
        """For how many weekdays a missing curve is carried forward."""
        return int(self.carried_forward.threshold) if self.carried_forward.severity == "warning" else 0


class AlertSettings(Section):
    history_days: int = Field(20, ge=2)
    least_history: int = Field(3, ge=2)
    deviations: float = Field(6, gt=0)
    error_jump: float = Field(0.03, ge=0)
    parameter_jump: float = Field(0.25, ge=0)
    parameter_on_bound: bool = True
    residual_share: float = Field(0.25, ge=0)
    residual_bp: float = Field(5, ge=0)


class ScheduleSettings(Section):
    cron: str = "30 19 * * 1-5"
    timezone: str = "America/New_York"
    data_due: time = time(19)
    calendar: Literal["us", "uk", "target", "japan", "weekends"] = "us"
    holidays: tuple[date, ...] = ()
    settle_seconds: float = Field(1, gt=0)
    stall_seconds: float = Field(45, gt=0)
    prefect_retention_days: float = Field(30, gt=0, le=36_500)
    port: int = Field(4200, ge=0, le=65535)
    host: str = Field("127.0.0.1", min_length=1)
    #: Where browsers find Prefect's UI, if that is behind a reverse proxy.
    public_url: str | None = Field(None, pattern=r"^https?://[^/\s]+(/[^\s?#]*)?$")
    dashboard_port: int = Field(4300, ge=0, le=65535)

    @field_validator("public_url")
    @classmethod
    def _without_last_slash(cls, url: str | None) -> str | None:
        return url and url.rstrip("/")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/London") from None
        return name


class ReadOptions(Section):
    """What a file does not say about itself."""

    as_of: date | None = None
    index: str | None = None
    name: str | None = None
    book: str | None = None
    party: str | None = None
    currency: str | None = None
    tenor: str | None = None
    unit: Unit | None = None
    instrument: Literal["deposit", "swap", "ois", "zero"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    coupon_bp: float | None = Field(None, ge=0)
    upfront_tranches: tuple[str, ...] | None = None
    mapping: str | None = None
    sheet: str | None = None
    curves: tuple[str, ...] | None = None
    #: The date on which a positions file is its books' whole holdings. With true, the file or its name gives the date.
    snapshot: date | bool | None = None
    confirm: bool | None = None


class Mapping(ReadOptions):
    """A vendor's files. With `columns` it is a layout of its own; without, options for a layout that is recognised."""

    files: str | None = None
    kind: str | None = None
    columns: dict[str, str] = {}
    units: dict[str, Unit] = {}
    constants: dict[str, str | float | date] = {}
    #: By column: the vendor's words, each with ours.
    values: dict[str, dict[str, str]] = {}

    @model_validator(mode="after")
    def _columns_of_its_kind(self) -> Self:
        from tranchery.quotes.kinds import KINDS

        if self.kind is not None and self.kind not in KINDS:
            raise ValueError(f"there is no kind {self.kind!r}; the kinds are {', '.join(KINDS)}")
        named = [*self.columns, *self.units, *self.constants]
        if named and self.kind is None:
            raise ValueError("a mapping with columns, units or constants needs a kind")
        if unknown := [name for name in self.values if all(name not in kind.columns for kind in KINDS.values())]:
            raise ValueError(f"no kind of row has the column {unknown[0]!r}")
        if self.kind and (unknown := [name for name in named if name not in KINDS[self.kind].columns]):
            raise ValueError(
                f"{self.kind} rows have no {unknown[0]!r}; they have {', '.join(KINDS[self.kind].columns)}"
            )
        return self


class BookSettings(Section):
    model: str = "base_correlation"
    mark_tolerance_bp: float = Field(1, gt=0, le=10_000)

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        if model not in MODEL_NAMES:
            raise ValueError(f"there is no model {model!r}; the models are {', '.join(MODEL_NAMES)}")
        return model


class Scenario(Section):
    spread_factor: float = Field(1, gt=0, le=1000)
    spread_bp: float = Field(0, ge=-1e5, le=1e5)
    rate_bp: float = Field(0, ge=-2000, le=5000)
    correlation_points: float = Field(0, ge=-100, le=100)
    recovery_points: float = Field(0, ge=-100, le=100)
    defaults: tuple[str, ...] = ()
    replay: tuple[date, date] | None = None
    #: With any of these three, the moves of spreads and of their curves apply to those alone.
    names: tuple[str, ...] = ()
    sectors: tuple[str, ...] = ()
    indices: tuple[str, ...] = ()
    basis_bp: float = Field(0, ge=-1e4, le=1e4)
    curve_bp: float = Field(0, ge=-1e4, le=1e4)
    skew_points: float = Field(0, ge=-100, le=100)
    volatility_points: float = Field(0, ge=-500, le=500)
    fx_pct: float = Field(0, gt=-100, le=1000)


class RiskSettings(Section):
    #: Of the totals. With none, it is the one that all of a date's positions are in, or else USD.
    currency: str | None = Field(None, pattern="^[A-Z]{3}$")


class VarSettings(Section):
    window: int = Field(500, ge=1, le=10_000)
    levels: tuple[Annotated[float, Field(ge=1, lt=100)], ...] = Field((97.5, 99), min_length=1)
    horizon_days: int = Field(1, ge=1, le=250)


class Settings(Section):
    indices: dict[str, IndexSettings] = {}
    models: dict[str, dict[str, Any]] = {}
    curves: CurveSettings = CurveSettings()
    checks: Checks = Checks()
    alerts: AlertSettings = AlertSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    mappings: dict[str, Mapping] = {}
    books: dict[str, BookSettings] = {}
    scenarios: dict[str, Scenario] = {}
    risk: RiskSettings = RiskSettings()
    var: VarSettings | None = None
    #: By book and figure, in the reporting currency.
    limits: dict[str, dict[str, Annotated[float, Field(ge=0)]]] = {}

    @field_validator("limits")
    @classmethod
    def _known_figures(cls, limits: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        from tranchery.book.measures import MEASURES

        known = ["var", "expected_shortfall", "loss", *(measure.name for measure in MEASURES)]
        if unknown := [name for of_book in limits.values() for name in of_book if name not in known]:
            raise ValueError(f"there is no figure {unknown[0]!r}; the figures are {', '.join(known)}")
        return limits

    @classmethod
    def read(cls, path: Path) -> Self:
        """The defaults, if there is no such file. Model sections are checked by `check_models`, which is slower."""
        with _reported(path):
            try:
                return cls.model_validate(tomllib.loads(_decoded(path.read_bytes())))
            except (FileNotFoundError, NotADirectoryError):
                return cls()

    def check_models(self, path: Path) -> None:
        for name in self.models:
            with _reported(path, ("models", name)):
                self.model(name)

    def index(self, name: str) -> IndexSettings:
        """Under any of its spellings."""
        return self.indices.get(spelt_as(name, self.indices)) or IndexSettings()

    def book(self, name: str) -> BookSettings:
        return self.books.get(name) or BookSettings()

    def model(self, name: str) -> "Model | OptionSmile":
        return fitted_class(name).model_validate(self.models.get(name, {}))

    def is_over(self, name: str | None, quoted: Collection[str | None]) -> bool:
        """Whether an index has been retired, or the series that follows it is among those `quoted`."""
        retired = self.index(name or "").retired
        followed = name is not None and any(
            identity(self.index(other or "").follows or "") == identity(name) for other in quoted
        )
        return followed or (retired is not None and retired <= date.today())

    def predecessors(self, name: str, stored: Collection[str] = ()) -> list[str]:
        """The index and the earlier series that it follows, latest first and as they are `stored`."""
        chain = [name]
        while (earlier := self.index(chain[-1]).follows) and spelt_as(earlier, stored) not in chain:
            chain.append(spelt_as(earlier, stored))
        return chain


def _decoded(content: bytes) -> str:
    """Windows saves text as UTF-16, or with a byte-order mark, and JSON's rule tells all such forms apart."""
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not Unicode text. Save the file as UTF-8") from None


@contextmanager
def _reported(path: Path, section: tuple[str, ...] = ()) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, (*section, *problem["loc"])))
        cause = "unknown key" if problem["type"] == "extra_forbidden" else problem["msg"].removeprefix("Value error, ")
        raise Refusal(f"{path}: {key}: {cause}") from None
    except (ValueError, OSError) as error:
        raise Refusal(f"{path}: {error}") from None
