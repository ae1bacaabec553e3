"""Building an index from the blocks of a Dask array."""

from typing import Any

import dask
import numpy as np
import scipy.sparse

from . import _native
from ._arguments import Array, Matrix, numeric
from ._blocks import delayed_blocks, in_block, quiet_graph
from ._ids import NativeIds, native_ids
from ._index import vectors

# For each query, the row and the score of its nearest in one block.
Nearest = list[list[tuple[int, float]]]


def build(X: Any, ids: Any, settings: dict[str, Any]) -> _native.Index:
    """`X` is in blocks of whole rows, and `ids` are None, at hand, or a Dask array."""
    starts = np.cumsum([0, *X.chunks[0]]).tolist()
    blocks, own_ids = delayed_blocks(X), _ids_of_blocks(ids, X, starts)
    parts = [
        part for part in zip(starts, starts[1:], blocks, own_ids, strict=False) if part[0] < part[1]
    ]

    numbers = _native.IndexPlan.sampled(X.shape, settings["seed"])
    rows = np.sort(numbers)
    wanted = (rows[(start <= rows) & (rows < end)] - start for start, end, _, _ in parts)
    picks = [
        dask.delayed(_pick)(part[2], own)
        for part, own in zip(parts, wanted, strict=True)
        if own.size
    ]
    sample = np.concatenate(dask.compute(*picks))[np.searchsorted(rows, numbers)]
    plan = _native.IndexPlan(sample, numbers, X.shape[0], settings)

    while (index := plan.next_index()) is not None:
        # The graph gets its own copy, since the shards are then merged into this one.
        shared = dask.delayed((index.emptied(), plan.queries()), traverse=False)
        tasks = [dask.delayed(_shard)(shared, start, block, own) for start, _, block, own in parts]
        with quiet_graph():
            shards = dask.compute(*tasks)
        for part, (shard, _) in zip(parts, shards, strict=True):
            with in_block(part[0]):
                index.merge(shard)
        if (built := plan.accept(index, [nearest for _, nearest in shards])) is not None:
            return built
    raise AssertionError("a plan ends with a result")


def _ids_of_blocks(ids: Any, X: Any, starts: list[int]) -> list[Any]:
    if ids is None:
        return [None] * X.numblocks[0]
    if not dask.is_dask_collection(ids):
        ids = native_ids("ids", ids)
    if len(ids) != X.shape[0]:
        raise ValueError(f"X has {X.shape[0]} rows, but there are {len(ids)} ids")
    if dask.is_dask_collection(ids):
        return delayed_blocks(ids.rechunk((X.chunks[0],)))
    pieces = (ids[start:end] for start, end in zip(starts, starts[1:], strict=False))
    return [dask.delayed(piece, traverse=False) for piece in pieces]


def _pick(block: Matrix, rows: Array) -> Array:
    chosen = numeric("X", (block.tocsr() if scipy.sparse.issparse(block) else block)[rows])
    return np.asarray(chosen.toarray() if scipy.sparse.issparse(chosen) else chosen, np.float64)


def _shard(
    shared: tuple[_native.Index, Array | None], start: int, block: Matrix, ids: NativeIds | None
) -> tuple[_native.Index, Nearest]:
    shard, queries = shared[0].emptied(), shared[1]
    with in_block(start):
        points = vectors("X", block)
        shard.add(points, None if ids is None else native_ids("ids", ids), False)
        return shard, [] if queries is None else _native.exact_neighbours(
            shard, queries, points, start
        )
