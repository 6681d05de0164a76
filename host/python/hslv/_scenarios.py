"""What `Model.scenarios` returns."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

from ._results import prefixed
from ._run import Run, with_run

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class ScenarioPrice:
    """One trade's value in a scenario. One that was refused has an `error`, and NaN."""

    id: str | None
    price: float = math.nan
    std_error: float = math.nan
    cross_check: dict[str, float] | None = None
    error: str | None = None


@dataclass(frozen=True)
class Scenario:
    """One combination of shifts, and the book's value after them, with the cash paid meanwhile."""

    spot_shift: float
    vol_shift: float
    skew_shift: float
    smile_shift: float
    days: float
    total: float
    trades: tuple[ScenarioPrice, ...]


@dataclass(frozen=True)
class Scenarios(Sequence[Scenario]):
    """A `Scenario` for each combination. The spot's shift changes slowest, and the days fastest."""

    scenarios: list[Scenario]
    warnings: list[str]
    run: Run | None = field(default=None, compare=False)

    @overload
    def __getitem__(self, index: int) -> Scenario: ...
    @overload
    def __getitem__(self, index: slice) -> list[Scenario]: ...
    def __getitem__(self, index: int | slice) -> Scenario | list[Scenario]:
        return self.scenarios[index]

    def __len__(self) -> int:
        return len(self.scenarios)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each scenario, with its shifts and the book's `total`."""
        import pandas

        return pandas.DataFrame(_shifts(it) | {"total": it.total} for it in self)

    def trades_frame(self) -> "pandas.DataFrame":
        """A row for each scenario and trade. `trade` is the trade's place in the book, from 0."""
        import pandas

        return pandas.DataFrame(
            _shifts(scenario)
            | {"trade": place, "id": it.id, "price": it.price, "std_error": it.std_error}
            | prefixed("cross_check", it.cross_check)
            | ({"error": it.error} if it.error else {})
            for scenario in self
            for place, it in enumerate(scenario.trades)
        )


def _shifts(scenario: Scenario) -> dict[str, Any]:
    return {name: it for name, it in vars(scenario).items() if name not in ("total", "trades")}


def read_scenarios(text: str) -> Scenarios:
    document = with_run(json.loads(text))
    for scenario in document["scenarios"]:
        scenario["trades"] = tuple(ScenarioPrice(**price) for price in scenario["trades"])
    return Scenarios([Scenario(**it) for it in document.pop("scenarios")], **document)
