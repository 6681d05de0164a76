"""The record of what made a result."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    """What made a result: the release, the settings in effect, and each input's SHA-256.

    An input that came from memory has the digest of the text that hslv was handed for it.
    `spots` has each asset's in a market, where `spot` is the first asset's.
    """

    release: str
    settings: dict[str, Any]
    date: str | None
    spot: float | None
    inputs: dict[str, str]
    spots: dict[str, float] = field(default_factory=dict)


class Results(list[T]):
    """A list with a result for each trade, and the `run` that made them."""

    def __init__(self, results: Iterable[T], run: Run) -> None:
        super().__init__(results)
        self.run = run


def with_run(document: dict[str, Any]) -> dict[str, Any]:
    """A result's fields, with its record as a `Run`."""
    return document | {"run": Run(**document["run"])}
