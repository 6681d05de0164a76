"""Tables of pandas, Polars, Arrow and NumPy, as columns of plain values and as CSV."""

import csv
import datetime
import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._native import Error
from ._options import is_missing, tenor

Columns = Mapping[Any, Any]


def is_pandas(table: Any) -> bool:
    return hasattr(table, "to_csv") and hasattr(table, "index")


def columns_of(table: Any) -> Columns | None:
    """The columns of a table that has no index: Polars', Arrow's, or NumPy's records."""
    if hasattr(table, "collect_schema") and hasattr(table, "collect"):
        table = table.collect()
    if hasattr(table, "get_columns"):
        return {column.name: _values(column) for column in table.get_columns()}
    if hasattr(table, "to_pydict"):
        return dict(table.to_pydict())
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    return None


def _values(column: Any) -> list[Any]:
    # By their own shortest digits: as a double, the float 0.2 is 0.200000003.
    if str(column.dtype) == "Float32":
        return [None if value is None else float(str(np.float32(value))) for value in column]
    return list(column.to_list())


def is_table(value: Any) -> bool:
    marks = ("collect_schema", "get_columns", "to_pydict")
    return hasattr(value, "columns") if is_pandas(value) else any(hasattr(value, m) for m in marks)


def is_unnamed_count(index: Any) -> bool:
    """Whether a pandas index has whole numbers and no name, as row numbers do."""
    return all(name is None for name in index.names) and index.dtype.kind in "iu"


def counts_rows(index: Any) -> bool:
    """Whether a pandas index is the default one, in any order."""
    return is_unnamed_count(index) and sorted(index) == list(range(len(index)))


def with_index(frame: Any) -> dict[Any, list[Any]]:
    """A pandas frame's columns, after the named levels of its index."""
    if frame.columns.has_duplicates:
        raise Error(f"the column {frame.columns[frame.columns.duplicated()][0]!r} stands twice")
    levels = [name for name in frame.index.names if name is not None]
    index = {name: list(frame.index.get_level_values(name)) for name in levels}
    return index | {name: list(frame[name]) for name in frame.columns}


def from_records(records: Iterable[Mapping[Any, Any]]) -> Columns:
    rows = list(records)
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def to_csv(columns: Columns) -> str:
    """A column that is one value is repeated, as NumPy broadcasts it."""
    try:
        given = [_array(column) for column in columns.values()]
        arrays = np.broadcast_arrays(*given)
    except ValueError:
        raise Error("the columns differ in length") from None
    ranks = [array.ndim for array in given if array.size > 1]
    if 2 in ranks and ranks.count(1) > 1:
        raise Error(
            "a matrix is ambiguous beside two flat arrays; make one a column, as in expiry[:, None]"
        )
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(*(map(_cell, array.ravel()) for array in arrays), strict=True))
    # With these line ends, a plain table has the digest of the file that pandas would write.
    return text.getvalue().replace("\r\n", "\n")


def _array(column: Any) -> Any:
    if _is_polars_series(column):
        column = _values(column)
    # As an array, a zone's midnight would become the instant in UTC.
    if hasattr(column, "__array__") and getattr(getattr(column, "dtype", None), "tz", None) is None:
        return np.asarray(column)
    return np.array(list(column) if is_column(column) else column, dtype=object)


def is_column(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _is_polars_series(value: Any) -> bool:
    return hasattr(value, "null_count") and hasattr(value, "to_list")


def _cell(value: Any) -> object:
    if is_missing(value):
        return ""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return tenor(value)
    if isinstance(value, np.datetime64):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value
