"""What calibration, pricing and simulation return."""

import builtins
import json
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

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
class Price:
    """One trade's present value and Greeks, with their standard errors."""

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


@dataclass(frozen=True)
class Pricing(Sequence[Price]):
    """A `Price` for each trade, in the book's order."""

    trades: list[Price]
    paths: int
    pricing_seconds: float = field(compare=False)
    warnings: list[str]

    @overload
    def __getitem__(self, index: int) -> Price: ...
    @overload
    def __getitem__(self, index: slice) -> list[Price]: ...
    def __getitem__(self, index: int | slice) -> Price | list[Price]:
        return self.trades[index]

    def __len__(self) -> int:
        return len(self.trades)


def read_pricing(text: str) -> Pricing:
    document = json.loads(text)
    return Pricing(trades=[Price(**price) for price in document.pop("trades")], **document)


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

    def columns(self) -> dict[str, Array]:
        """The arrays by name, as `pandas.DataFrame` takes them."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


def read_ladder(ladder: dict[str, Any]) -> Ladder:
    arrays = ("spots", "price", "std_error", "delta", "gamma")
    return Ladder(**(ladder | {name: np.array(ladder[name]) for name in arrays}))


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
