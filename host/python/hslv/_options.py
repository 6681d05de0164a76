"""The keyword options, and how they become JSON for the native module."""

import datetime
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from ._native import Error

FilePath = str | os.PathLike[str]
Heston = Mapping[str, float] | Sequence[float]
Rates = float | FilePath | Mapping[float, float] | Sequence[tuple[float, float]]
When = float | str | datetime.date
CashDividends = FilePath | Mapping[Any, float] | Sequence[tuple[When, float]]
DateOrder = Literal["dmy", "mdy"]
Decimal = Literal["point", "comma"]
Shifts = float | str | Iterable[float | str]


class MachineOptions(TypedDict, total=False):
    threads: int | None
    simd: Literal["auto", "scalar", "avx2", "avx512", "neon"]


class MarketOptions(TypedDict, total=False):
    spot: float | None
    date: str | datetime.date | None
    date_order: DateOrder | None
    rate: Rates | None
    dividend: Rates | None
    cash_dividends: CashDividends | None
    exercise: Literal["european", "american"] | None
    expiry: str | float | datetime.date
    symbol: str
    sheet: str
    column: Mapping[str, str]
    decimal: Decimal
    vol_unit: Literal["decimal", "percent"]
    rate_unit: Literal["decimal", "percent"]
    expiry_unit: Literal["years", "months", "weeks", "days", "business-days"]
    term_unit: Literal["years", "months", "weeks", "days", "business-days"]
    strike_unit: str
    matrix_rows: Literal["expiry", "strike"]
    fx_delta: str
    fx_switch: str | float
    fx_pair: str
    fx_point: float
    fx_atm: str
    fx_butterfly: str
    fx_pillar: float


class SourceOptions(TypedDict, total=False):
    market_heston: Heston | None
    market_vol: float | None
    report: FilePath | None


class CalibrationOptions(MachineOptions, MarketOptions, SourceOptions, total=False):
    engine: Literal["particles", "grid"]
    horizon: float | None
    heston: Heston | None
    mixing: Rates
    fit_mixing: Any
    scheme: Literal["backward", "truncated", "euler", "aes", "qe"]
    solver: Literal["closed-form", "newton"]
    as_printed: bool
    dupire: Literal["fitted", "finite-difference"]
    paths: int
    steps_per_year: float | None
    steps: int | None
    bins: int
    seed: int
    precision: Literal["f64", "f32"]
    no_check: bool


class PathOptions(MachineOptions, total=False):
    paths: int | None
    seed: int
    sampling: Literal["random", "sobol"]


class SimulationOptions(PathOptions, total=False):
    spot: float | None


class BookOptions(TypedDict, total=False):
    date_order: DateOrder | None
    decimal: Decimal
    history: Any
    history_column: str | int
    history_sheet: str
    history_closes: Literal["traded", "adjusted"]
    holidays: Any


class PricingOptions(PathOptions, BookOptions, total=False):
    spot: float | Mapping[str, float] | None
    engine: Literal["monte-carlo", "grid", "both"] | None
    target_error: float | None
    greeks: bool
    risk: bool
    only: str | Iterable[str] | None
    buckets: When | Iterable[When | datetime.timedelta] | None
    strikes: float | str | Iterable[float | str] | None
    sticky: Literal["model", "strike", "moneyness"] | None
    solve: str | None
    target: float | None
    cash_flows: bool
    keep_going: bool
    no_variance_reduction: bool


RISK_LISTS = ("only", "buckets", "strikes")


def checked(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The options that are set, under the library's names."""
    for name in options:
        if name not in kind.__annotations__:
            known = ", ".join(sorted(kind.__annotations__))
            raise Error(f"unknown option {name!r}; the options are {known}")
    given = {name: value for name, value in options.items() if value is not None}
    for name in ("check", "variance_reduction"):
        if f"no_{name}" in given:
            given[name] = not given.pop(f"no_{name}")
    for name in given.keys() & RISK_LISTS:
        given[name] = as_list(given[name])
    if given.get("simd") == "auto":
        del given["simd"]
    return given


def as_list(values: Any) -> list[Any]:
    """A list, from one value, several, or a text with commas as the command takes it."""
    if isinstance(values, str):
        return [value.strip() for value in values.split(",")]
    is_one = not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0
    return [values] if is_one else list(values)


def read_shifts(name: str, shifts: Shifts) -> list[Any]:
    """A scenario's shifts as decimals, where a text may be a percentage."""

    def decimal(text: str) -> float:
        try:
            return float(f"{text[:-1]}e-2" if text.endswith("%") and name != "days" else text)
        except ValueError:
            raise Error(f"{name}: {text!r} is not a number") from None

    return [decimal(it.strip()) if isinstance(it, str) else it for it in as_list(shifts)]


def take(options: dict[str, Any], kind: type) -> dict[str, Any]:
    """Removes the options of one kind, and returns them."""
    return {name: options.pop(name) for name in kind.__annotations__ if name in options}


def encode(value: object) -> str:
    return json.dumps(_plain(value, ""))


def is_missing(value: Any) -> bool:
    """Whether it is None, NaN, NaT or pandas' NA."""
    if isinstance(value, float | np.floating | datetime.date | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return value is None or type(value).__name__ == "NAType"


def tenor(duration: datetime.timedelta | np.timedelta64) -> str:
    if isinstance(duration, np.timedelta64):
        days = float(duration / np.timedelta64(1, "D"))
    else:
        days = duration / datetime.timedelta(days=1)
    return f"{np.format_float_positional(days, trim='-')}D"


def _plain(value: Any, place: str) -> object:
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
        value = list(value) if value.ndim else value[()]
    if isinstance(value, datetime.date | np.datetime64 | np.timedelta64) and is_missing(value):
        raise Error(f"{place} must be a date, not NaT")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return tenor(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.astype(str).tolist() if value.dtype.kind == "M" else value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        raise Error(f"{place} must be finite, not {value}")
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, datetime.datetime) and value.time() != datetime.time():
        return value.isoformat()
    if isinstance(value, datetime.date):
        return value.strftime("%Y-%m-%d")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        prefix = f"{place}." if place else ""
        return {str(key): _plain(item, f"{prefix}{key}") for key, item in value.items()}
    if hasattr(value, "columns"):
        # Iterating would give its columns, or their names.
        raise Error(f"{place} cannot be a table")
    if isinstance(value, Iterable):
        return [_plain(item, f"{place}[{index}]") for index, item in enumerate(value)]
    raise Error(f"{place} cannot be a {type(value).__name__}")
