"""What `Model.audit` returns."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

from ._run import Run, with_run

if TYPE_CHECKING:
    import pandas

_PAIRS = ("exact_range", "mixing_range", "mixing_range_std_error", "mixings")
_NO_PAIR = (math.nan, math.nan)


@dataclass(frozen=True)
class AuditCheck:
    """A trade's price with the part of the method that `name` says made finer or different."""

    name: str
    price: float
    std_error: float


@dataclass(frozen=True)
class AuditedTrade:
    """A price, whose distance from the exact model's is at most `total_error`.

    `mixing_range` has the prices at the two `mixings`, the lower first. A figure that could not be
    found is NaN, as are all those of a trade that was refused with an `error`.
    """

    id: str | None
    price: float = math.nan
    std_error: float = math.nan
    total_error: float = math.nan
    exact_range: tuple[float, float] = _NO_PAIR
    checks: tuple[AuditCheck, ...] = ()
    mixing_range: tuple[float, float] = _NO_PAIR
    mixing_range_std_error: tuple[float, float] = _NO_PAIR
    mixings: tuple[float, float] = _NO_PAIR
    status: str | None = None
    engine: str | None = None
    cross_check: dict[str, float] | None = None
    error: str | None = None


@dataclass(frozen=True)
class Audit(Sequence[AuditedTrade]):
    """An `AuditedTrade` for each trade, in the book's order."""

    trades: list[AuditedTrade]
    warnings: list[str]
    run: Run | None = field(default=None, compare=False)

    @overload
    def __getitem__(self, index: int) -> AuditedTrade: ...
    @overload
    def __getitem__(self, index: slice) -> list[AuditedTrade]: ...
    def __getitem__(self, index: int | slice) -> AuditedTrade | list[AuditedTrade]:
        return self.trades[index]

    def __len__(self) -> int:
        return len(self.trades)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each trade, with the ends of its ranges, and each check's price by its name."""
        import pandas

        return pandas.DataFrame(
            {name: getattr(it, name) for name in ("id", "price", "std_error", "total_error")}
            | dict(zip(("exact_range_low", "exact_range_high"), it.exact_range, strict=True))
            | dict(zip(("mixing_range_low", "mixing_range_high"), it.mixing_range, strict=True))
            | {check.name: check.price for check in it.checks}
            | ({"error": it.error} if it.error else {})
            for it in self
        )


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def _trade(fields: dict[str, Any]) -> AuditedTrade:
    if "error" not in fields:
        fields |= {name: tuple(map(_number, fields[name])) for name in _PAIRS}
        fields["total_error"] = _number(fields["total_error"])
        fields["checks"] = tuple(AuditCheck(**check) for check in fields["checks"])
    return AuditedTrade(**fields)


def read_audit(text: str) -> Audit:
    document = with_run(json.loads(text))
    return Audit([_trade(it) for it in document.pop("trades")], **document)
