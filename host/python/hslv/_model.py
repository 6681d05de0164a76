"""A calibrated model."""

from __future__ import annotations

import datetime
import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._audit import Audit, read_audit
from ._market import asset_source, listed_assets, matrix_source
from ._options import (
    RISK_LISTS,
    BookOptions,
    FilePath,
    MachineOptions,
    PricingOptions,
    Rates,
    Shifts,
    SimulationOptions,
    checked,
    encode,
    read_shifts,
    take,
)
from ._results import (
    Array,
    CompiledScript,
    Fit,
    Ladder,
    Partial,
    Paths,
    Pricing,
    TradeTerms,
    read_ladder,
    read_pricing,
    warn,
)
from ._run import Results, Run, with_run
from ._scenarios import Scenarios, read_scenarios
from ._tables import book_source, history_source, holidays_source

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Model:
    """A calibrated model, from `hslv.calibrate` or `Model.load`. It pickles.

    `fit` is the calibration's, and `None` for a loaded model. `times` are the ends of its steps.
    `run` is the record of its calibration, and `None` for a market or a model from before 0.3.

    A market of several assets is a model too, whose `assets` are their names. Its spot, dynamics
    and times are its first asset's.
    """

    def __init__(self, native: _native.Model, fit: Fit | None) -> None:
        description = json.loads(native.describe())
        self._native = native
        self.fit = fit
        self.assets: tuple[str, ...] = tuple(description["assets"])
        self.notes: list[str] = description["notes"]
        self.spot: float = description["spot"]
        self.date = datetime.date.fromisoformat(date) if (date := description["date"]) else None
        self.heston: dict[str, float] = description["heston"]
        self.mixing: float = description["mixing"]
        self.mixing_curve: list[tuple[float, float]] = [
            (expiry, mixing) for expiry, mixing in description["mixing_curve"]
        ]
        self.scheme: str = description["scheme"]
        self.precision: str = description["precision"]
        self.times: Array = np.array(description["times"])
        self.horizon: float = description["times"][-1]
        self.run = Run(**run) if (run := description["run"]) else None

    def __reduce__(self) -> tuple[type[Model], tuple[_native.Model, Fit | None]]:
        return Model, (self._native, self.fit)

    def __repr__(self) -> str:
        if self.assets:
            return f"<hslv.Model assets={list(self.assets)}>"
        return f"<hslv.Model spot={self.spot:g} horizon={self.horizon:g} heston={self.heston}>"

    @staticmethod
    def load(path: FilePath) -> Model:
        """Reads a model file, or a market file with the files that it names."""
        return Model(_native.Model.load(path), None)

    @staticmethod
    def from_market(
        assets: Mapping[str, Model | Mapping[str, Any]] | Iterable[Mapping[str, Any]],
        *,
        correlation: Any = None,
        variance_correlation: Any = None,
        rate: Rates | None = None,
    ) -> Model:
        """A market of several assets, with a market file's fields as keywords.

        `assets` maps each name to a model, or to a dictionary with its `model`, `history` and
        `quanto`. A correlation is a number, a matrix, a DataFrame with the names, or a file's path.
        """
        listed = listed_assets(assets)
        for asset in listed:
            if not isinstance(asset["model"], Model):
                raise _native.Error(
                    f"asset {asset['name']!r}: its model must be an hslv.Model; "
                    "read a file with Model.load"
                )
        names = [asset["name"] for asset in listed]
        matrices = {"correlation": correlation, "variance_correlation": variance_correlation}
        fields = {field: matrix_source(field, it, names) for field, it in matrices.items()}
        fields["assets"] = [asset_source(asset) for asset in listed]
        fields["rate"] = _pairs(rate)
        models = [asset["model"]._native for asset in listed]
        native, notes = _native.Model.market(models, encode(fields))
        market = Model(native, None)
        market.notes += notes
        return market

    def asset(self, name: str) -> Model:
        """One of a market's assets as it was calibrated: at its own rate, and with no quanto."""
        return Model(self._native.asset(name), None)

    def save(self, path: FilePath) -> None:
        """Writes the model file, whole or not at all."""
        self._native.save(path)

    def price(
        self,
        trades: Any,
        *,
        report: FilePath | None = None,
        save_golden: FilePath | None = None,
        check_golden: FilePath | None = None,
        tolerance: float | None = None,
        **options: Unpack[PricingOptions],
    ) -> Pricing:
        """Prices each trade of a book, with the flags of `hslv price` as keywords.

        `trades` is a list of dictionaries, a DataFrame or a file's path. With `check_golden` the
        options default to that file's, and the result's `golden` tells what moved.
        """
        if check_golden is None and tolerance is not None:
            raise _native.Error("tolerance is a setting of a check; pass check_golden too")
        if check_golden is not None and save_golden is not None:
            raise _native.Error("give save_golden or check_golden, not both")
        if report is not None:
            options["risk"] = True
        for name in RISK_LISTS:
            if options.get(name) is not None and not (options.get("risk") or check_golden):
                raise _native.Error(f"{name} is a setting of risk; pass risk=True too")
        golden = {"save_golden": save_golden, "check_golden": check_golden, "tolerance": tolerance}
        request = _request(trades, options)
        pricing = read_pricing(self._native.price(request, report, encode(golden)))
        warn(pricing.warnings)
        return pricing

    def trades(self, trades: Any, **options: Unpack[PricingOptions]) -> Results[TradeTerms]:
        """Each trade as it was understood, as in `hslv trades`. It prices nothing."""
        document = json.loads(self._native.trades(_request(trades, options)))
        warn(document["warnings"])
        trades = [TradeTerms(**terms) for terms in document["trades"]]
        return Results(trades, Run(**document["run"]))

    def ladder(
        self,
        trades: Any,
        from_: float,
        to: float,
        points: int = 21,
        **options: Unpack[PricingOptions],
    ) -> Results[Ladder]:
        """Each trade's price, delta and gamma at evenly spaced spots, as in `hslv ladder`."""
        span = encode([[from_, to], points])
        document = json.loads(self._native.ladder(_request(trades, options), span))
        warn(document["warnings"])
        return Results(map(read_ladder, document["trades"]), Run(**document["run"]))

    def scenarios(
        self,
        trades: Any,
        *,
        spots: Shifts = 0,
        vols: Shifts = 0,
        skews: Shifts = 0,
        smiles: Shifts = 0,
        days: Shifts = 0,
        **options: Unpack[PricingOptions],
    ) -> Scenarios:
        """The book's value under every combination of the shifts, as in `hslv scenarios`."""
        lists = {"spots": spots, "vols": vols, "skews": skews, "smiles": smiles, "days": days}
        shifts = encode({name: read_shifts(name, given) for name, given in lists.items()})
        scenarios = read_scenarios(self._native.scenarios(_request(trades, options), shifts))
        warn(scenarios.warnings)
        return scenarios

    def audit(
        self, trades: Any, *, report: FilePath | None = None, **options: Unpack[PricingOptions]
    ) -> Audit:
        """Bounds each price's distance from the exact model's, as in `hslv audit`."""
        audit = read_audit(self._native.audit(_request(trades, options), report))
        warn(audit.warnings)
        return audit

    def price_range(
        self, trades: Any, start: int, stop: int, **options: Unpack[PricingOptions]
    ) -> Partial:
        """Simulates the paths from `start`, a multiple of 256, up to `stop`."""
        paths = encode({"start": start, "end": stop})
        return Partial(self._native.price_range(_request(trades, options), paths))

    def merge(
        self, trades: Any, parts: Iterable[Partial], **options: Unpack[PricingOptions]
    ) -> Pricing:
        """The prices from ranges of these trades and options, with the bits of one run."""
        sums = [part._sums for part in parts]
        pricing = read_pricing(self._native.merge(_request(trades, options), sums))
        warn(pricing.warnings)
        return pricing

    def compile(self, trade: Any, **options: Unpack[PricingOptions]) -> CompiledScript:
        """One scripted trade as the bytes that the kernel runs, with its opening state."""
        description, code = self._native.compile(_request(trade, options))
        return CompiledScript(bytes=code, **with_run(json.loads(description)))

    def simulate(self, times: ArrayLike, **options: Unpack[SimulationOptions]) -> Paths:
        """The asset and its variance at increasing `times`, on 262,144 paths by default."""
        given, dates = checked(options, SimulationOptions), _floats(times)
        machine = take(given, MachineOptions)
        buffers = self._native.simulate(dates, encode(given), encode(machine))
        spots, variances = (np.frombuffer(buffer).reshape(-1, len(dates)) for buffer in buffers)
        return Paths(np.array(dates), spots, variances)

    def leverage(self, times: ArrayLike, levels: ArrayLike) -> Array:
        """The leverage, with a row for each time and a column for each level of the asset."""
        return np.array(self._native.leverage(_floats(times), _floats(levels)))

    def forward(self, times: ArrayLike) -> Array:
        """The forward for each time."""
        return np.reshape(self._native.forwards(_floats(times)), np.shape(times))

    def discount(self, times: ArrayLike) -> Array:
        """The discount factor for each time."""
        return np.reshape(self._native.discounts(_floats(times)), np.shape(times))


def _floats(values: ArrayLike) -> list[float]:
    return [float(value) for value in np.ravel(values)]


def _pairs(curve: Any) -> Any:
    is_mapping = hasattr(curve, "items") and not hasattr(curve, "columns")
    return list(curve.items()) if is_mapping else curve


def _request(trades: Any, options: Mapping[str, Any]) -> tuple[str, str, str]:
    given = checked(options, PricingOptions)
    book, machine = book_source(trades) | take(given, BookOptions), take(given, MachineOptions)
    for name, source in (("history", history_source), ("holidays", holidays_source)):
        if name in book:
            book[name] = source(book[name])
    if hasattr(given.get("spot"), "items"):
        given["asset_spots"] = dict(given.pop("spot").items())
    if "history_column" in book:
        book["history_column"] = str(book["history_column"])
    return encode(book), encode(given), encode(machine)
