"""What checking a book against a golden file finds."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class MovedFigure:
    """One figure, then and now. `errors` is the size of the move in combined standard errors.

    It is `None` where a side lacks the figure, or both errors are 0.
    """

    name: str
    saved: float | None
    saved_std_error: float | None
    now: float | None
    now_std_error: float | None
    errors: float | None


@dataclass(frozen=True)
class MovedTrade:
    """A trade that was `moved`, `added`, `removed` or `refused`, with what changed for it."""

    id: str | None
    trade: int
    kind: str
    causes: list[str]
    unexplained: bool
    figures: list[MovedFigure]


@dataclass(frozen=True)
class Change:
    """An `input`, a `setting` or the `release` that differs from the golden file's."""

    kind: str
    name: str
    saved: Any
    now: Any


@dataclass(frozen=True)
class GoldenCheck:
    """The check has passed if `moved` is empty. `notes` has the `changes` in words."""

    moved: list[MovedTrade]
    tolerated: list[MovedTrade]
    changes: list[Change]
    notes: list[str]


def _read_trade(trade: dict[str, Any]) -> MovedTrade:
    figures = [MovedFigure(**figure) for figure in trade.pop("figures")]
    return MovedTrade(figures=figures, **trade)


def read_golden(check: dict[str, Any]) -> GoldenCheck:
    moved, tolerated = ([_read_trade(it) for it in check[name]] for name in ("moved", "tolerated"))
    return GoldenCheck(moved, tolerated, [Change(**it) for it in check["changes"]], check["notes"])
