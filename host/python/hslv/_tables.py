"""Quotes and trades, from whatever holds them to what the library's readers take."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._native import Error
from ._options import encode

_PLAIN_COLUMNS = ("expiry", "strike", "iv")
_HISTORIES = "a file's path, a DataFrame, a Series of closes, or pairs of a date and a close"
_FORMS = "a file's path, a DataFrame, a mapping of columns, or the arrays (expiry, strike, iv)"


def quotes_source(quotes: Any) -> dict[str, object]:
    if quotes is None:
        return {}
    if isinstance(quotes, str | os.PathLike):
        return {"file": quotes}
    if hasattr(quotes, "to_csv"):
        # An unnamed index of whole numbers only counts the rows.
        labelled = any(quotes.index.names) or quotes.index.dtype.kind not in "iu"
        return {"csv": quotes.to_csv(index=labelled)}
    return {"csv": _csv(_columns(quotes))}


def _columns(quotes: Any) -> Mapping[str, Any]:
    if isinstance(quotes, Mapping):
        return quotes
    if isinstance(quotes, np.ndarray):
        if quotes.dtype.names:
            return {name: quotes[name] for name in quotes.dtype.names}
        if quotes.ndim == 2 and quotes.shape[1] == len(_PLAIN_COLUMNS):
            return dict(zip(_PLAIN_COLUMNS, quotes.T, strict=True))
    elif isinstance(quotes, tuple | list) and len(quotes) == len(_PLAIN_COLUMNS):
        return dict(zip(_PLAIN_COLUMNS, quotes, strict=True))
    raise Error(f"quotes must be {_FORMS}")


def _csv(columns: Mapping[str, Any]) -> str:
    try:
        arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
    except ValueError:
        raise Error("the columns differ in length") from None
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    cells = (array.astype(str) if array.dtype.kind == "M" else array for array in arrays)
    writer.writerows(zip(*(array.ravel().tolist() for array in cells), strict=True))
    return text.getvalue()


def dividend_pairs(frame: Any) -> list[tuple[object, float]]:
    time = next((name for name in ("ex_date", "expiry") if name in frame.columns), None)
    if time is None or "amount" not in frame.columns:
        raise Error("cash_dividends needs the columns ex_date (or expiry, in years) and amount")
    return list(zip(frame[time], frame["amount"], strict=True))


def history_source(history: Any) -> dict[str, object]:
    if isinstance(history, str | os.PathLike):
        return {"file": history}
    if hasattr(history, "to_frame"):
        history = history.rename("close").rename_axis("date").to_frame()
    if hasattr(history, "to_csv"):
        # A column of dates or times comes before the index, which may then only count the rows.
        names = {str(name).lower() for name in history.columns}
        return {"csv": history.to_csv(index=not names & {"date", "time", "datetime"})}
    if isinstance(history, Mapping) and not all(map(np.isscalar, history.values())):
        return {"csv": _csv(history)}
    try:
        dates, closes = zip(
            *(history.items() if isinstance(history, Mapping) else history), strict=True
        )
    except (TypeError, ValueError):
        raise Error(f"history must be {_HISTORIES}") from None
    return {"csv": _csv({"date": dates, "close": closes})}


def holidays_source(holidays: Any) -> dict[str, object] | None:
    if isinstance(holidays, str | os.PathLike):
        return {"file": holidays}
    if hasattr(holidays, "columns"):
        return quotes_source(holidays)
    if not isinstance(holidays, Iterable):
        raise Error("holidays must be a file's path, or dates")
    dates = list(holidays)
    return {"csv": _csv({"date": dates})} if dates else None


def book_source(trades: Any) -> dict[str, object]:
    if isinstance(trades, str | os.PathLike):
        return {"file": trades}
    if hasattr(trades, "notna"):
        rows = zip(trades.to_dict("records"), trades.notna().to_dict("records"), strict=True)
        trades = [{name: row[name] for name in row if filled[name]} for row, filled in rows]
    elif isinstance(trades, Mapping):
        trades = trades.get("trades", [trades])
    return {"json": encode({"trades": trades})}
