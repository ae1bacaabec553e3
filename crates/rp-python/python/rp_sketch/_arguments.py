"""Checks arguments, and brings matrices to a form that the native module borrows."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._adapters import plain

Array: TypeAlias = NDArray[Any]
# Anything that NumPy makes an array of, or a SciPy sparse matrix.
Matrix: TypeAlias = Any
Borrowed: TypeAlias = Array | tuple[Array, Array, Array, tuple[int, int]]
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None


def count(name: str, value: object) -> int:
    """`value`, if it is a whole number that the native module can take."""
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} is {value!r}, but must be a whole number")
    if not 0 <= int(value) < 2**64:
        raise ValueError(f"{name} is {value}, but must be from 0 to 2**64 - 1")
    return int(value)


def optional_count(name: str, value: object) -> int | None:
    return None if value is None else count(name, value)


def draw_seed(random_state: RandomState) -> int:
    """A whole number is the seed itself, as `--seed` is for the `rp` command."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(2**32, dtype=np.int64))
    return count("random_state", random_state)


def outcomes(measure: Mapping[int, int]) -> list[tuple[int, bool]]:
    if not isinstance(measure, Mapping):
        raise TypeError(f"measure is {measure!r}, but must be a dict from qubit to outcome")
    if any(outcome not in (0, 1) for outcome in measure.values()):
        raise ValueError(f"measure is {measure!r}, but each outcome must be 0 or 1")
    return [(count("a measured qubit", qubit), bool(bit)) for qubit, bit in measure.items()]


def sound(name: str, values: Matrix) -> Matrix:
    """`values`, unless converting them would drop a mask or follow an index out of range.

    Another library's graph, state, tensor or column of vectors becomes a plain matrix.
    """
    values = plain(name, values)
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them first")
    if scipy.sparse.issparse(values) and values.ndim == 2:
        _check_structure(name, values)
    return values


def _check_structure(name: str, matrix: Any) -> None:
    """SciPy's conversions trust the indices, and write wherever those point."""

    def refuse_unless(fine: object, fault: str) -> None:
        if not fine:
            raise ValueError(f"the sparse matrix {name} is malformed: {fault}")

    def check_range(indices: Array, size: int, what: str) -> None:
        for index in (indices.min(), indices.max()) if indices.size else ():
            refuse_unless(0 <= index < size, f"it has {size} {what}, but the index {index}")

    if matrix.format == "coo":
        refuse_unless(
            len(matrix.row) == len(matrix.col) == len(matrix.data), "its arrays differ in length"
        )
        check_range(matrix.row, matrix.shape[0], "rows")
        check_range(matrix.col, matrix.shape[1], "columns")
    elif matrix.format in ("csr", "csc", "bsr"):
        rows, cols = np.array(matrix.shape) // getattr(matrix, "blocksize", 1)
        outer, inner, what = (
            (cols, rows, "rows") if matrix.format == "csc" else (rows, cols, "columns")
        )
        starts, stored = matrix.indptr, min(len(matrix.indices), len(matrix.data))
        ordered = len(starts) == outer + 1 and starts[0] == 0 and (starts[1:] >= starts[:-1]).all()
        refuse_unless(
            ordered and starts[-1] <= stored, "indptr does not rise from 0 to its entries"
        )
        # These go to the native module as they are, which checks them faster.
        if matrix.format != "csr" or matrix.indices.itemsize != 4:
            check_range(matrix.indices[: starts[-1]], inner, what)


def numeric(name: str, values: Matrix, *, allow_complex: bool = False) -> Any:
    """An array or a sparse matrix in a native precision. One that has it is not copied."""
    values = sound(name, values)
    array = values if scipy.sparse.issparse(values) else np.asarray(values)
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind == "c" and allow_complex:
        return array.astype(np.complex64 if size == 8 else np.complex128, copy=False)
    if kind not in "biuf":
        raise TypeError(f"{name} has the type {array.dtype}, but must hold real numbers")
    return array.astype(np.float32 if kind == "f" and size <= 4 else np.float64, copy=False)


def one_vector(name: str, values: Matrix, dtype: type[np.float64 | np.complex128]) -> Array:
    """A copy of a vector, or of a matrix's only row or column, which may be sparse."""
    array = numeric(name, values, allow_complex=dtype is np.complex128)
    if not (array.ndim == 1 or (array.ndim == 2 and 1 in array.shape)):
        raise ValueError(f"{name} has the shape {array.shape}, but must be one vector")
    return np.array(array.toarray() if scipy.sparse.issparse(array) else array, dtype).ravel()


def aligned(array: Array) -> Array:
    """Rust addresses elements, so a field of a packed record has to be copied."""
    whole = array.flags.forc or all(stride % array.itemsize == 0 for stride in array.strides)
    return array if whole and array.flags.aligned else array.copy()


def borrow(name: str, matrix: Any) -> Borrowed:
    """For the result of `numeric`. Sparse values and 32-bit indices are not copied."""
    if matrix.ndim != 2:
        raise ValueError(f"{name} has the shape {matrix.shape}, but must have two dimensions")
    if isinstance(matrix, np.ndarray):
        return aligned(matrix)
    if matrix.shape[1] >= 2**32:
        raise ValueError(f"{name} has {matrix.shape[1]} columns, but must have fewer than 2**32")
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    values, indices = (np.ascontiguousarray(part[: rows.nnz]) for part in (rows.data, rows.indices))
    indices = indices.view(np.uint32) if indices.itemsize == 4 else indices.astype(np.uint32)
    return aligned(values), aligned(indices), rows.indptr.astype(np.uintp), rows.shape


def borrow_pair(names: tuple[str, str], first: Matrix, second: Matrix) -> tuple[Borrowed, Borrowed]:
    """Two matrices in the precision of the first, which is usually the larger."""
    first = numeric(names[0], first)
    second = numeric(names[1], second).astype(first.dtype, copy=False)
    return borrow(names[0], first), borrow(names[1], second)
