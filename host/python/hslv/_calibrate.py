"""From a market to a model."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._frames import is_table
from ._model import Model
from ._options import (
    CalibrationOptions,
    MachineOptions,
    MarketOptions,
    SourceOptions,
    checked,
    encode,
    take,
)
from ._results import read_fit, warn
from ._tables import book_source, curve_csv, dividend_pairs, quotes_source

if TYPE_CHECKING:
    from typing_extensions import Unpack


def calibrate(quotes: Any = None, **options: Unpack[CalibrationOptions]) -> Model:
    """Calibrates a model, with the flags of `hslv calibrate` as keywords.

    `quotes` is a file's path, a DataFrame, a mapping of columns, or the arrays
    (expiry, strike, iv). Without it, give `market_heston` or `market_vol`.
    """
    given = checked(options, CalibrationOptions)
    tables = [name for name in ("rate", "dividend", "mixing") if is_table(given.get(name))]
    # The library reads a table of rates from a file, with its names, units and days.
    with tempfile.TemporaryDirectory() if tables else contextlib.nullcontext("") as folder:
        for name in tables:
            path = Path(folder, name)
            path.write_text(curve_csv(given[name]), encoding="utf-8")
            given[name] = path
        native, evidence = _native.calibrate(*_request(quotes, given))
    fit = read_fit(evidence)
    warn(fit.warnings)
    return Model(native, fit)


def _request(quotes: Any, given: dict[str, Any]) -> tuple[str, str, str, str]:
    source = quotes_source(quotes) | take(given, SourceOptions)
    market, machine = take(given, MarketOptions), take(given, MachineOptions)
    if is_table(market.get("cash_dividends")):
        market["cash_dividends"] = dividend_pairs(market["cash_dividends"])
    for curve in ("rate", "dividend", "cash_dividends"):
        if hasattr(market.get(curve), "items"):
            market[curve] = list(market[curve].items())
    if "date" in market:
        # The library reads the day from one, and the time of day from the other.
        market["time"] = market["date"]
    if "fit_mixing" in given:
        notation = {name: market.get(name) for name in ("date_order", "decimal")}
        source["fit_mixing"] = book_source(given.pop("fit_mixing")) | notation
    mixing = given.get("mixing")
    if isinstance(mixing, str | os.PathLike):
        source["mixing_file"] = given.pop("mixing")
    elif hasattr(mixing, "items"):
        given["mixing_curve"] = sorted(given.pop("mixing").items())
    elif hasattr(mixing, "__len__"):
        given["mixing_curve"] = given.pop("mixing")
    if isinstance(market.get("column"), Mapping):
        market["column"] = {meaning: str(name) for meaning, name in market["column"].items()}
    for tenor in market.keys() & {"expiry", "fx_switch"}:
        market[tenor] = str(market[tenor])
    return encode(source), encode(market), encode(given), encode(machine)
