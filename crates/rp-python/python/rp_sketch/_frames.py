"""Data frames: their columns by name, their ratings, and Dask's as arrays."""

import csv
import io
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from . import _native
from ._adapters import is_arrow_table, is_dask_frame, is_frame
from ._arguments import Array, numeric

# The rows that decide what each column of ratings holds, as in a file.
_SAMPLE = 1000


def has_names(X: Any) -> bool:
    return is_frame(X) and all(isinstance(name, str) for name in X.columns)


def in_order(X: Any, wanted: Iterable[str] | None) -> Any:
    """The columns of a frame that are `wanted`, in that order and spelling.

    Anything that has no names, such as a frame numbered 0, 1, 2, …, is returned as it is.
    Numbers count as names if some of them are wanted, as wavelengths may be.
    """
    if wanted is None or not (is_frame(X) or is_arrow_table(X)):
        return X
    labels, wanted = list(X.column_names if is_arrow_table(X) else X.columns), list(wanted)
    own = [str(label) for label in labels]
    if labels == wanted or (own != labels and set(own).isdisjoint(wanted)):
        return X
    places = _native.find_columns(wanted, own)
    if is_arrow_table(X):
        return X.select(places).rename_columns(wanted)
    chosen = X[[labels[place] for place in places]]
    chosen.columns = wanted
    return chosen


def rating_columns(ratings: Any) -> tuple[list[Hashable], list[Hashable], Array]:
    """The users, the items and the ratings. An interaction without a rating counts as 1."""
    users, items, *rest = _frame_columns(ratings) if is_frame(ratings) else _row_columns(ratings)
    if not rest:
        return users, items, np.ones(len(users))
    return users, items, np.fromiter(map(float, rest[0]), np.float64, len(users))


def _row_columns(rows: Iterable[Any]) -> list[list[Any]]:
    users, items, values = [], [], []
    for row in rows:
        if isinstance(row, str) or len(row := tuple(row)) not in (2, 3):
            raise ValueError(f"ratings has {row!r}, but needs a user, an item and perhaps a rating")
        users.append(row[0])
        items.append(row[1])
        values.append(row[2] if len(row) == 3 else 1.0)
    return [users, items, values]


def _frame_columns(frame: Any) -> list[list[Any]]:
    """The columns that the `rp` command would choose in the frame's CSV."""
    frame = frame.compute() if is_dask_frame(frame) else frame
    names, top = list(frame.columns), frame.head(_SAMPLE)
    text = io.StringIO()
    csv.writer(text).writerows([names, *zip(*(top[name].to_list() for name in names), strict=True)])
    ids, rating = _native.rating_columns(text.getvalue())
    for name in (names[place] for place in ids):
        column = frame[name]
        if (column.isna() if hasattr(column, "isna") else column.is_null()).any():
            raise ValueError(f"the column {name!r} of ratings has a missing id")
    places = ids if rating is None else [*ids, rating]
    return [frame[names[place]].to_list() for place in places]


def dask_array(name: str, frame: Any) -> Any:
    """A Dask DataFrame or Series as a Dask array, with a block for each partition.

    Counting the rows takes a pass over the frame. Anything else is returned as it is.
    """
    if not is_dask_frame(frame):
        return frame
    import dask
    import dask.array as da

    lengths = frame.map_partitions(len).compute().tolist()
    parts = [(part, rows) for part, rows in zip(frame.to_delayed(), lengths, strict=True) if rows]
    if not parts:
        raise ValueError(f"{name} is empty")
    block = dask.delayed(_block)
    first = block(name, parts[0][0].head(1)).compute()
    return da.concatenate(
        [
            da.from_delayed(block(name, part, first.dtype), (rows, *first.shape[1:]), first.dtype)
            for part, rows in parts
        ]
    )


def _block(name: str, partition: Any, dtype: np.dtype[Any] | None = None) -> Array:
    block: Array = numeric(name, partition)
    return block if dtype is None else block.astype(dtype, copy=False)
