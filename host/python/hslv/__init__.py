"""Calibrate and price under the Heston stochastic-local volatility model.

Options and trades have the command line's names, with `_` for `-`, and results have its bits.
"""

from ._audit import Audit, AuditCheck, AuditedTrade
from ._calibrate import calibrate
from ._golden import Change, GoldenCheck, MovedFigure, MovedTrade
from ._info import Info, info
from ._model import Model
from ._native import Error, __version__, script
from ._results import (
    AssetRisk,
    Bucket,
    CashFlow,
    CompiledScript,
    CorrelationRisk,
    Fit,
    Ladder,
    ModelWarning,
    Partial,
    Paths,
    Price,
    Pricing,
    Solved,
    StrikeVega,
    TradeTerms,
)
from ._run import Run
from ._scenarios import Scenario, ScenarioPrice, Scenarios

__all__ = [
    "AssetRisk",
    "Audit",
    "AuditCheck",
    "AuditedTrade",
    "Bucket",
    "CashFlow",
    "Change",
    "CompiledScript",
    "CorrelationRisk",
    "Error",
    "Fit",
    "GoldenCheck",
    "Info",
    "Ladder",
    "Model",
    "ModelWarning",
    "MovedFigure",
    "MovedTrade",
    "Partial",
    "Paths",
    "Price",
    "Pricing",
    "Run",
    "Scenario",
    "ScenarioPrice",
    "Scenarios",
    "Solved",
    "StrikeVega",
    "TradeTerms",
    "__version__",
    "calibrate",
    "info",
    "script",
]
