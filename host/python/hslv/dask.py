"""Spreads pricing over a Dask cluster. Install it with `pip install "hslv[dask]"`.

Models travel inside the task graph, so Dask repeats the work of a worker that is lost.
"""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from dask.delayed import delayed

from ._model import Model
from ._native import Error
from ._options import RISK_LISTS, PricingOptions, checked
from ._results import Partial, Pricing
from ._tables import Held, held_trades, history_source, holidays_source

if TYPE_CHECKING:
    from distributed import Client
    from typing_extensions import Unpack

__all__ = ["price", "price_many"]

_Key = TypeVar("_Key", bound=Hashable)
_BLOCK = 256
_MOST_TASKS = 100_000


def price(
    client: Client,
    model: Model,
    trades: Any,
    *,
    paths_per_task: int = 65_536,
    **options: Unpack[PricingOptions],
) -> Pricing:
    """As `model.price`, with the same bits. `paths` is required."""
    return price_many(client, {0: (model, trades)}, paths_per_task=paths_per_task, **options)[0]


def price_many(
    client: Client,
    books: Mapping[_Key, tuple[Model, Any]],
    *,
    paths_per_task: int = 65_536,
    **options: Unpack[PricingOptions],
) -> dict[_Key, Pricing]:
    """Prices a book under each of several models, all at once."""
    given = checked(options, PricingOptions)
    if "paths" not in given or "target_error" in given:
        raise Error("on a cluster, give paths and no target_error")
    if given.get("risk") or given.keys() & RISK_LISTS or given.get("sticky", "model") != "model":
        raise Error(
            "risk, its settings and sticky rules cannot be priced in ranges of paths; "
            "give each worker a part of the book, as in client.submit(model.price, trades, …)"
        )
    if paths_per_task <= 0 or paths_per_task % _BLOCK:
        raise Error(f"paths_per_task must be a positive multiple of {_BLOCK}")
    if given["paths"] > _MOST_TASKS * paths_per_task:
        raise Error(f"a book takes at most {_MOST_TASKS:,} tasks; raise paths_per_task")
    if any(isinstance(given.get(name), str | os.PathLike) for name in ("history", "holidays")):
        raise Error("workers may not see a file; give the history and the holidays as data")
    # Dask already runs a task on each core.
    options["threads"] = given.get("threads", 1)
    # An iterator can be read only once, so everything is read here, before the tasks share it.
    if "history" in given:
        options["history"] = Held(history_source(given["history"]))
    if "holidays" in given:
        options["holidays"] = Held(holidays_source(given["holidays"]))
    pairs = list(books.values())
    distinct = {id(trades): trades for _, trades in pairs}
    held = {identity: _held(trades) for identity, trades in distinct.items()}
    jobs = [(model, held[id(trades)], options) for model, trades in pairs]
    starts = range(0, given["paths"], paths_per_task)
    graph = [_tasks(delayed(partial(tuple, job))(), starts) for job in jobs]
    parts = client.gather(client.compute([delayed(list)(tasks) for tasks in graph]))  # type: ignore[no-untyped-call]
    results = {}
    for key, (model, trades, _), sums in zip(books, jobs, parts, strict=True):
        results[key] = model.merge(trades, sums, **options)
    return results


def _held(trades: Any) -> Any:
    if isinstance(trades, str | os.PathLike):
        raise Error("workers may not see a file; give the trades as a list or a DataFrame")
    return held_trades(trades)


def _tasks(job: Any, starts: range) -> list[Any]:
    return [delayed(_price_range)(job, s, min(s + starts.step, starts.stop)) for s in starts]


def _price_range(job: tuple[Model, Any, PricingOptions], start: int, stop: int) -> Partial:
    model, trades, options = job
    return model.price_range(trades, start, stop, **options)
