"""Quotes and trades, from whatever holds them to what the library's readers take."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._frames import (
    Columns,
    columns_of,
    counts_rows,
    from_records,
    is_column,
    is_pandas,
    is_unnamed_count,
    to_csv,
    with_index,
)
from ._native import Error
from ._options import encode, is_missing

_PLAIN_COLUMNS = ("expiry", "strike", "iv")
_HISTORIES = "a file's path, a DataFrame, a Series of closes, or pairs of a date and a close"
_FORMS = "a file's path, a DataFrame, a mapping of columns, or the arrays (expiry, strike, iv)"
_TRADES = "a file's path, a DataFrame, or a list of dictionaries"
# The name of a matrix's column: a strike, a tenor, a delta or the money.
_AXIS = re.compile(r"^(?!unnamed).*\d|^atm", re.IGNORECASE)
# An index of numbers or dates is a field of the trades, unless it has one of these names.
_IDS = re.compile(r"(.*[ _]|trade|deal)?(id|no|num|number|date)|trade|deal|key|ref|index|row|n")
# An index of text holds their ids, unless it has one of these.
_WORDED = re.compile(
    r"type|option|knock|expiry|start|initial|.*monitoring|.*_paid|payment_lag|underlyings?|basket"
)


@dataclass(frozen=True)
class Held:
    """A history or holidays that have been read, and so can be used again and sent to a worker."""

    source: dict[str, object] | None


def quotes_source(quotes: Any) -> dict[str, object]:
    if quotes is None:
        return {}
    if isinstance(quotes, str | os.PathLike):
        return {"file": quotes}
    if is_pandas(quotes):
        return {"csv": quotes.to_csv(index=_has_labels(quotes))}
    return {"csv": to_csv(_columns(quotes))}


def _has_labels(frame: Any) -> bool:
    """Whether the index is data. Unnamed whole numbers are that only as a matrix's other axis."""
    if not is_unnamed_count(frame.index):
        return True
    names = list(getattr(frame, "columns", []))
    if names == list(range(len(names))) or not all(_AXIS.search(str(name)) for name in names):
        return False
    if not counts_rows(frame.index):
        return True
    if all(isinstance(name, int | float) for name in names):
        raise Error("the matrix's index only counts its rows; put the strikes or expiries there")
    return False


def _columns(quotes: Any) -> Columns:
    if isinstance(quotes, Mapping):
        if quotes and all(isinstance(column, Mapping) for column in quotes.values()):
            return _of_nested(quotes)
        return quotes
    if (columns := columns_of(quotes)) is not None:
        return columns
    if isinstance(quotes, np.ndarray):
        if quotes.ndim == 2 and quotes.shape[1] == len(_PLAIN_COLUMNS):
            return dict(zip(_PLAIN_COLUMNS, quotes.T, strict=True))
    elif isinstance(quotes, Iterable):
        items = list(quotes)
        if items and all(isinstance(item, Mapping) for item in items):
            return from_records(items)
        if _are_rows(items):
            items = list(zip(*items, strict=True))
        if len(items) == len(_PLAIN_COLUMNS):
            return dict(zip(_PLAIN_COLUMNS, items, strict=True))
    raise Error(f"quotes must be {_FORMS}")


def _of_nested(columns: Columns) -> Columns:
    """`DataFrame.to_dict()`: each column maps the index to its cells."""
    index = list(dict.fromkeys(label for column in columns.values() for label in column))
    cells = {name: [column.get(label) for label in index] for name, column in columns.items()}
    return cells if index == list(range(len(index))) else {"": index} | cells


def _are_rows(items: list[Any]) -> bool:
    """Whether these are triples (expiry, strike, iv), and not the three arrays."""
    if not items or not all(isinstance(item, tuple | list) and len(item) == 3 for item in items):
        return False
    if len(items) != 3:
        return True

    # Three triples read both ways. Volatilities are alike in size, which an expiry, a strike and a
    # volatility seldom are.
    def width(vols: Iterable[Any]) -> float:
        try:
            sizes = [float(vol) for vol in vols]
            return max(sizes) / min(sizes) if min(sizes) > 0 else np.inf
        except (TypeError, ValueError):
            return np.inf

    return width(item[2] for item in items) < width(items[2]) > 3


def curve_csv(table: Any) -> str:
    """A table of rates or of mixings, as its file would be."""
    if is_pandas(table):
        return str(table.to_csv(index=not is_unnamed_count(table.index) or table.shape[1] == 1))
    return to_csv(columns_of(table) or {})


def dividend_pairs(table: Any) -> list[tuple[object, float]]:
    if is_pandas(table) and list(table.columns) == ["amount"] and not counts_rows(table.index):
        return list(table["amount"].items())
    columns = with_index(table) if is_pandas(table) else columns_of(table) or {}
    time = next((name for name in ("ex_date", "expiry") if name in columns), None)
    if time is None or "amount" not in columns:
        raise Error("cash_dividends needs the columns ex_date (or expiry, in years) and amount")
    return list(zip(columns[time], columns["amount"], strict=True))


def history_source(history: Any) -> dict[str, object] | None:
    if isinstance(history, Held):
        return history.source
    if isinstance(history, str | os.PathLike):
        return {"file": history}
    if isinstance(history, Mapping) and history and all(map(_is_dated, history.values())):
        import pandas

        history = pandas.DataFrame(dict(history))
    if is_pandas(history):
        return {"csv": _pandas_history(history)}
    columns = columns_of(history)
    if isinstance(history, Mapping) and any(map(is_column, history.values())):
        columns = _columns(history)
    if columns is not None:
        return {"csv": to_csv(columns)}
    try:
        rows: list[Any] = list(history.items() if isinstance(history, Mapping) else history)
        if rows and all(isinstance(row, Mapping) for row in rows):
            return {"csv": to_csv(from_records(rows))}
        dates, closes = zip(*rows, strict=True)
    except (TypeError, ValueError):
        raise Error(f"history must be {_HISTORIES}") from None
    return {"csv": to_csv({"date": dates, "close": closes})}


def _is_dated(closes: Any) -> bool:
    """Whether it is a Series of numbers whose index holds their dates."""
    is_series = is_pandas(closes) and not hasattr(closes, "columns")
    return is_series and closes.index.dtype.kind == "M" and closes.dtype.kind in "iuf"


def _pandas_history(history: Any) -> str:
    if not hasattr(history, "columns"):
        # The reader must see that a close is an adjusted one.
        history = history.to_frame(history.name if "adj" in str(history.name).lower() else "close")
        if history.index.nlevels == 1:
            history = history.rename_axis("date")
        return str(history.to_csv())
    index, names = history.index, {str(name).lower() for name in history.columns}
    if names & {"date", "datetime"} or ("time" in names and index.dtype.kind != "M"):
        # Such a column comes before the index, which may then still name each row's asset.
        is_data = index.dtype.kind not in "iufM" and not set(index.names) & {None, *history.columns}
    else:
        is_data = not (counts_rows(index) and history.shape[1] > 1)
        # Without a name over the dates, tickers such as 7203 and D would pass for data or units.
        if index.names == [None] and index.dtype.kind == "M" and any(map(_is_odd, names)):
            history = history.rename_axis("date")
    return str(history.to_csv(index=is_data))


def _is_odd(ticker: str) -> bool:
    return len(ticker) == 1 or ticker.isdigit()


def holidays_source(holidays: Any) -> dict[str, object] | None:
    if isinstance(holidays, Held):
        return holidays.source
    if isinstance(holidays, str | os.PathLike):
        return {"file": holidays}
    if is_pandas(holidays) and (hasattr(holidays, "columns") or holidays.index.dtype.kind == "M"):
        return {"csv": holidays.to_csv(index=not is_unnamed_count(holidays.index))}
    if (columns := columns_of(holidays)) is not None:
        return {"csv": to_csv(columns)}
    if not isinstance(holidays, Iterable):
        raise Error("holidays must be a file's path, or dates")
    dates = list(holidays)
    for place, date in enumerate(dates):
        if is_missing(date):
            raise Error(f"holidays[{place}] must be a date, not {date}")
    return {"csv": to_csv({"date": dates})} if dates else None


def book_source(trades: Any) -> dict[str, object]:
    if isinstance(trades, str | os.PathLike):
        return {"file": trades}
    return {"json": encode({"trades": _trades(trades)})}


def held_trades(trades: Any) -> Any:
    """The trades as plain lists and dictionaries, with every iterator among them spent."""
    return json.loads(encode({"trades": _trades(trades)}))["trades"]


def _trades(trades: Any) -> Any:
    if is_pandas(trades) and not hasattr(trades, "columns"):
        # One row of a frame, or a Series of dictionaries.
        if all(isinstance(item, Mapping) for item in trades):
            return list(trades)
        trades = trades.to_frame().T
    columns = _trade_columns(trades) if is_pandas(trades) else columns_of(trades)
    if columns is not None:
        rows = zip(*columns.values(), strict=True)
        return [_filled(dict(zip(columns, row, strict=True))) for row in rows]
    if isinstance(trades, Mapping):
        return _trades(trades["trades"]) if "trades" in trades else [trades]
    if not isinstance(trades, Iterable):
        raise Error(f"trades must be {_TRADES}")
    return trades


def _filled(row: Mapping[Any, Any]) -> dict[Any, Any]:
    """Without the fields that a frame has only for other types of trade."""
    return {name: value for name, value in row.items() if not is_missing(value)}


def _trade_columns(frame: Any) -> Columns:
    """With the index for the ids, unless it is a field or only counts the rows."""
    columns, index = with_index(frame), frame.index
    names = [name for name in index.names if name is not None and _is_label(name, columns[name])]
    labels = [columns.pop(name) for name in names if name not in frame.columns]
    if index.names == [None] and not is_unnamed_count(index):
        labels.append(list(index))
    if labels and not any(str(name).lower() == "id" for name in columns):
        columns["id"] = [None if is_missing(label) else str(label) for label in labels[0]]
    return columns


def _is_label(name: object, cells: list[Any]) -> bool:
    if all(isinstance(cell, str) for cell in cells):
        return not _WORDED.fullmatch(str(name).lower())
    return bool(_IDS.fullmatch(str(name).lower()))
