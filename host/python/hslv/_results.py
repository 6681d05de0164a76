"""What calibration, pricing and simulation return."""

import builtins
import json
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas

Array = NDArray[np.float64]


class ModelWarning(UserWarning):
    """What the command line prints as a warning, such as a poor fit."""


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class Fit:
    """A calibration's quotes, with an element of each array for each. NaN is a missing value."""

    expiry: Array
    strike: Array
    forward: Array
    market_vol: Array
    bid_vol: Array
    ask_vol: Array
    surface_vol: Array
    model_vol: Array
    model_vol_std_error: Array
    dropped: list[dict[str, Any]]
    notes: list[str]
    warnings: list[str]
    touch_miss: float | None = None
    forward_miss: float | None = None
    forward_miss_std_error: float | None = None
    fitted_trades: list[dict[str, Any]] = field(default_factory=list)

    def columns(self) -> dict[str, Array]:
        """The arrays by name, as `pandas.DataFrame` takes them."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


def read_fit(text: str) -> Fit:
    document = json.loads(text)
    quotes = document.pop("quotes")
    for name in {column.name for column in fields(Fit)} - document.keys():
        document[name] = np.array([quote[name] for quote in quotes], dtype=np.float64)
    return Fit(**document)


@dataclass(frozen=True)
class StrikeVega:
    """The part of a bucket's vega at one strike, which is in the asset's units."""

    strike: float
    vega: float
    vega_std_error: float


@dataclass(frozen=True)
class Bucket:
    """The derivatives in one expiry's implied volatilities, as they shift by 1, z and z²."""

    expiry: float
    vega: float
    vega_std_error: float
    skew: float
    skew_std_error: float
    smile: float
    smile_std_error: float
    date: str | None = None
    strikes: tuple[StrikeVega, ...] = ()


@dataclass(frozen=True)
class Solved:
    """The value of a field at which the price is the target. If `relative`, 0.7 is 70%."""

    field: str
    value: float
    std_error: float
    relative: bool
    level: float | None
    pricings: int


@dataclass(frozen=True)
class CashFlow:
    """A date on which a trade can pay or end, or a `period` in which it can at any time."""

    time: float
    date: str | None
    alive: float
    alive_std_error: float
    ends: float
    ends_std_error: float
    amount: float
    amount_std_error: float
    present_value: float
    present_value_std_error: float
    period: tuple[float, float] | None


@dataclass(frozen=True)
class Price:
    """One trade's present value and Greeks, and with `risk=True` the rest, with their errors.

    With `keep_going=True` a trade that was refused has an `error`, and its price is NaN. `refused`
    is how many of those a book's `total` lacks. A figure that `only` leaves out is `None`.
    """

    id: str | None
    price: float
    std_error: float
    implied_vol: float | None
    implied_vol_std_error: float | None
    delta: float | None
    delta_std_error: float | None
    gamma: float | None
    gamma_std_error: float | None
    vega: float | None
    vega_std_error: float | None
    status: str = "live"
    engine: str = "monte-carlo"
    cross_check: dict[str, float] | None = None
    theta: float | None = None
    theta_std_error: float | None = None
    rho: float | None = None
    rho_std_error: float | None = None
    dividend_rho: float | None = None
    dividend_rho_std_error: float | None = None
    vanna: float | None = None
    vanna_std_error: float | None = None
    volga: float | None = None
    volga_std_error: float | None = None
    mixing_sensitivity: float | None = None
    mixing_sensitivity_std_error: float | None = None
    buckets: tuple[Bucket, ...] = ()
    solved: Solved | None = None
    expected_life: float | None = None
    expected_life_std_error: float | None = None
    cash_flows: tuple[CashFlow, ...] = ()
    error: str | None = None
    refused: int | None = None
    bound: str | None = None
    model_theta: float | None = None
    model_theta_std_error: float | None = None


@dataclass(frozen=True)
class Pricing(Sequence[Price]):
    """A `Price` for each trade, in the book's order, and with `risk=True` their `total`."""

    trades: list[Price]
    paths: int
    pricing_seconds: float = field(compare=False)
    warnings: list[str]
    total: Price | None = None

    @overload
    def __getitem__(self, index: int) -> Price: ...
    @overload
    def __getitem__(self, index: slice) -> list[Price]: ...
    def __getitem__(self, index: int | slice) -> Price | list[Price]:
        return self.trades[index]

    def __len__(self) -> int:
        return len(self.trades)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each trade, without its lists and the columns that no trade has."""
        import pandas

        rows = [
            vars(price)
            | prefixed("cross_check", price.cross_check)
            | prefixed("solved", vars(price.solved) if price.solved else None)
            for price in self
        ]
        nested = ["buckets", "cash_flows", "cross_check", "solved"]
        frame = pandas.DataFrame(rows).drop(columns=nested, errors="ignore")
        return frame.loc[:, frame.notna().any() | (frame.columns == "id")]

    def buckets_frame(self) -> "pandas.DataFrame":
        """A row for each trade and bucket. `trade` is the trade's row in `to_frame`."""
        import pandas

        return pandas.DataFrame(
            {"trade": row, "id": price.id}
            | {name: it for name, it in vars(bucket).items() if it not in (None, bucket.strikes)}
            for row, price in enumerate(self)
            for bucket in price.buckets
        )

    def strikes_frame(self) -> "pandas.DataFrame":
        """A row for each trade, bucket and strike. `trade` is the trade's row in `to_frame`."""
        import pandas

        rows = [
            {"trade": row, "id": price.id, "expiry": bucket.expiry, "date": bucket.date} | vars(it)
            for row, price in enumerate(self)
            for bucket in price.buckets
            for it in bucket.strikes
        ]
        dated = ["date"] if any(row["date"] for row in rows) else []
        columns = ["trade", "id", "expiry", *dated, *_names(StrikeVega)]
        return pandas.DataFrame(rows, columns=columns)

    def cash_flows_frame(self) -> "pandas.DataFrame":
        """A row for each trade and cash flow. `trade` is the trade's row in `to_frame`."""
        import pandas

        rows = [
            {"trade": row, "id": price.id} | vars(flow)
            for row, price in enumerate(self)
            for flow in price.cash_flows
        ]
        return pandas.DataFrame(rows, columns=["trade", "id", *_names(CashFlow)])


def _names(kind: Any) -> list[str]:
    return [column.name for column in fields(kind)]


def prefixed(prefix: str, values: dict[str, Any] | None) -> dict[str, Any]:
    return {f"{prefix}_{name}": value for name, value in (values or {}).items()}


def _read_flow(flow: dict[str, Any]) -> CashFlow:
    period = flow.pop("period")
    return CashFlow(period=(period[0], period[1]) if period else None, **flow)


def _read_bucket(bucket: dict[str, Any]) -> Bucket:
    strikes = tuple(StrikeVega(**it) for it in bucket.pop("strikes", ()))
    return Bucket(strikes=strikes, **bucket)


def _read_price(price: dict[str, Any]) -> Price:
    if "error" in price:
        absent: dict[str, Any] = {"price": math.nan, "std_error": math.nan}
        absent |= {"status": "refused", "engine": "", "buckets": (), "cash_flows": ()}
        price = dict.fromkeys(_names(Price)) | absent | price
    flows = tuple(_read_flow(flow) for flow in price.pop("cash_flows", ()))
    solved = price.pop("solved", None)
    price |= {"cash_flows": flows, "solved": Solved(**solved) if solved else None}
    buckets = tuple(_read_bucket(bucket) for bucket in price.pop("buckets", ()))
    for greek in ("delta", "gamma", "vega"):
        price = {greek: None, f"{greek}_std_error": None} | price
    return Price(buckets=buckets, **price)


def read_pricing(text: str) -> Pricing:
    document = json.loads(text)
    if document.get("total"):
        absent = {"id": "total", "implied_vol": None, "implied_vol_std_error": None}
        document["total"] = _read_price(document["total"] | absent | {"status": "", "engine": ""})
    return Pricing(trades=[_read_price(price) for price in document.pop("trades")], **document)


@dataclass(frozen=True, eq=False)
class Ladder:
    """One trade's values, with an element of each array for each spot."""

    id: str | None
    engine: str
    spots: Array
    price: Array
    std_error: Array
    delta: Array
    gamma: Array
    cross_check: list[dict[str, float]] = field(default_factory=list)
    error: str | None = None

    def columns(self) -> dict[str, Array]:
        """The arrays by name, as `pandas.DataFrame` takes them."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


def read_ladder(ladder: dict[str, Any]) -> Ladder:
    arrays = ("spots", "price", "std_error", "delta", "gamma")
    fields: dict[str, Any] = {"engine": ""} | ladder
    fields |= {name: np.array(ladder.get(name, [])) for name in arrays}
    return Ladder(**fields)


@dataclass(frozen=True)
class TradeTerms:
    """One trade's dates, levels and state, under the names of `hslv trades --json`."""

    id: str | None
    type: str
    notional: float
    status: str
    dates: dict[str, list[dict[str, Any]]]
    monitoring: dict[str, str]
    last_payment: dict[str, Any] | None
    funding_spread: float
    initial: float | None
    levels: dict[str, list[float]]
    shares: dict[str, list[float]]
    state: dict[str, float]
    next_event: dict[str, Any] | None
    engines: list[str]
    grid_reason: str | None


@dataclass(frozen=True)
class CompiledScript:
    """What a device needs to price a scripted trade, as `hslv compile` gives it."""

    bytes: builtins.bytes = field(repr=False)
    notional: float
    payment_lag: float
    status: str
    age: float
    state: list[float]
    includes_today: bool
    variables: list[str]
    funding_spread: float = 0.0
    bound: str | None = None


@dataclass(frozen=True)
class Partial:
    """The sums over one range of paths, for `Model.merge` in the same release."""

    _sums: str = field(repr=False)


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated paths, with a row for each path and a column for each time."""

    times: Array
    spots: Array
    variances: Array
