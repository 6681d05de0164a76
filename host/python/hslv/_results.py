"""What calibration, pricing and simulation return."""

import builtins
import json
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from ._golden import GoldenCheck, read_golden
from ._run import Run, with_run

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
    run: Run | None = None

    def columns(self) -> dict[str, Array]:
        """The arrays by name, as `pandas.DataFrame` takes them."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


def read_fit(text: str) -> Fit:
    document = with_run(json.loads(text))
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
class AssetRisk:
    """The derivatives in one of a trade's `underlyings`. Delta is per unit of its own level."""

    name: str
    delta: float | None = None
    delta_std_error: float | None = None
    gamma: float | None = None
    gamma_std_error: float | None = None
    vega: float | None = None
    vega_std_error: float | None = None
    dividend_rho: float | None = None
    dividend_rho_std_error: float | None = None
    vanna: float | None = None
    vanna_std_error: float | None = None
    volga: float | None = None
    volga_std_error: float | None = None
    mixing_sensitivity: float | None = None
    mixing_sensitivity_std_error: float | None = None
    buckets: tuple[Bucket, ...] = ()


@dataclass(frozen=True)
class CorrelationRisk:
    """The derivative in a pair's correlation, and the second derivative in their two levels."""

    pair: tuple[str, str]
    sensitivity: float | None = None
    sensitivity_std_error: float | None = None
    cross_gamma: float | None = None
    cross_gamma_std_error: float | None = None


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
    A trade on `underlyings` has its deltas, gammas and buckets in `assets`.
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
    assets: tuple[AssetRisk, ...] = ()
    correlations: tuple[CorrelationRisk, ...] = ()
    variance_correlation_sensitivity: float | None = None
    variance_correlation_sensitivity_std_error: float | None = None


@dataclass(frozen=True)
class Pricing(Sequence[Price]):
    """A `Price` for each trade, in the book's order, and with `risk=True` their `total`."""

    trades: list[Price]
    paths: int
    pricing_seconds: float = field(compare=False)
    warnings: list[str]
    total: Price | None = None
    run: Run | None = field(default=None, compare=False)
    golden: GoldenCheck | None = field(default=None, compare=False)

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
        nested = ["assets", "buckets", "cash_flows", "correlations", "cross_check", "solved"]
        frame = pandas.DataFrame(rows).drop(columns=nested, errors="ignore")
        return frame.loc[:, frame.notna().any() | (frame.columns == "id")]

    def assets_frame(self) -> "pandas.DataFrame":
        """A row for each trade and underlying. `trade` is the trade's row in `to_frame`."""
        rows = [
            {"trade": row, "id": price.id, "asset": it.name} | vars(it)
            for row, price in enumerate(self)
            for it in price.assets
        ]
        return _figures_frame(rows, ["trade", "id", "asset"], _names(AssetRisk)[1:-1])

    def correlations_frame(self) -> "pandas.DataFrame":
        """A row for each trade and pair of assets. `trade` is the trade's row in `to_frame`."""
        rows = [
            {"trade": row, "id": price.id, "first": it.pair[0], "second": it.pair[1]} | vars(it)
            for row, price in enumerate(self)
            for it in price.correlations
        ]
        return _figures_frame(rows, ["trade", "id", "first", "second"], _names(CorrelationRisk)[1:])

    def buckets_frame(self) -> "pandas.DataFrame":
        """A row for each trade and bucket. `trade` is the trade's row in `to_frame`.

        Where a trade has `assets`, the rows are theirs, and the column `asset` names them.
        """
        import pandas

        return pandas.DataFrame(
            owner
            | {name: it for name, it in vars(bucket).items() if it not in (None, bucket.strikes)}
            for owner, bucket in self._buckets()
        )

    def strikes_frame(self) -> "pandas.DataFrame":
        """A row for each trade, bucket and strike, with the labels of `buckets_frame`."""
        import pandas

        rows = [
            owner | {"expiry": bucket.expiry, "date": bucket.date} | vars(it)
            for owner, bucket in self._buckets()
            for it in bucket.strikes
        ]
        named = ["asset"] if any(price.assets for price in self) else []
        dated = ["date"] if any(row["date"] for row in rows) else []
        columns = ["trade", "id", *named, "expiry", *dated, *_names(StrikeVega)]
        return pandas.DataFrame(rows, columns=columns)

    def _buckets(self) -> Iterator[tuple[dict[str, Any], Bucket]]:
        """Each bucket, after the labels of the trade and the asset that it is of."""
        unnamed = {"asset": None} if any(price.assets for price in self) else {}
        for row, price in enumerate(self):
            trade = {"trade": row, "id": price.id}
            yield from ((trade | unnamed, bucket) for bucket in price.buckets)
            for asset in price.assets:
                yield from ((trade | {"asset": asset.name}, bucket) for bucket in asset.buckets)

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


def _figures_frame(
    rows: list[dict[str, Any]], labels: list[str], figures: list[str]
) -> "pandas.DataFrame":
    """Without the figures that no row has."""
    import pandas

    found = [name for name in figures if any(row[name] is not None for row in rows)]
    return pandas.DataFrame(rows, columns=[*labels, *found])


def prefixed(prefix: str, values: dict[str, Any] | None) -> dict[str, Any]:
    return {f"{prefix}_{name}": value for name, value in (values or {}).items()}


def _read_flow(flow: dict[str, Any]) -> CashFlow:
    period = flow.pop("period")
    return CashFlow(period=(period[0], period[1]) if period else None, **flow)


def _read_bucket(bucket: dict[str, Any]) -> Bucket:
    strikes = tuple(StrikeVega(**it) for it in bucket.pop("strikes", ()))
    return Bucket(strikes=strikes, **bucket)


def _read_asset(asset: dict[str, Any]) -> AssetRisk:
    buckets = tuple(_read_bucket(bucket) for bucket in asset.pop("buckets", ()))
    return AssetRisk(buckets=buckets, **asset)


def _read_pair(risk: dict[str, Any]) -> CorrelationRisk:
    first, second = risk.pop("pair")
    return CorrelationRisk(pair=(first, second), **risk)


def _read_price(price: dict[str, Any]) -> Price:
    if "error" in price:
        absent: dict[str, Any] = {"price": math.nan, "std_error": math.nan}
        absent |= {"status": "refused", "engine": "", "buckets": (), "cash_flows": ()}
        absent |= {"assets": (), "correlations": ()}
        price = dict.fromkeys(_names(Price)) | absent | price
    flows = tuple(_read_flow(flow) for flow in price.pop("cash_flows", ()))
    solved = price.pop("solved", None)
    price |= {"cash_flows": flows, "solved": Solved(**solved) if solved else None}
    buckets = tuple(_read_bucket(bucket) for bucket in price.pop("buckets", ()))
    price["assets"] = tuple(_read_asset(asset) for asset in price.get("assets", ()))
    price["correlations"] = tuple(_read_pair(risk) for risk in price.get("correlations", ()))
    for greek in ("delta", "gamma", "vega"):
        price = {greek: None, f"{greek}_std_error": None} | price
    return Price(buckets=buckets, **price)


def read_pricing(text: str) -> Pricing:
    document = with_run(json.loads(text))
    if "golden" in document:
        document["golden"] = read_golden(document["golden"])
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
    underlying: str | None = None
    underlyings: list[str] = field(default_factory=list)
    basket: str | list[float] | None = None
    initial_levels: list[float] | None = None
    parameters: dict[str, Any] = field(default_factory=dict)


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
    struck_in: float | None = None
    underlyings: list[str] = field(default_factory=list)
    basket: str | list[float] | None = None
    initial_levels: list[float] | None = None
    run: Run | None = field(default=None, compare=False)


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
