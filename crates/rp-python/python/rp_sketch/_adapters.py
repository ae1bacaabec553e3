"""Other libraries' graphs, states, tensors and frames, as NumPy and SciPy matrices.

None of those libraries is imported here. One whose object is passed has been imported
already, so it is looked up among the loaded modules.
"""

import sys
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse


def _is_from(value: object, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)


def is_graph(value: object) -> bool:
    return _is_from(value, "networkx", "Graph")


def is_ket(value: Any) -> bool:
    """Whether it is a pure state that is given by its amplitudes."""
    is_qutip = _is_from(value, "qutip", "Qobj") and (value.isket or value.isbra)
    return is_qutip or _is_from(value, "qiskit.quantum_info", "Statevector")


def is_pauli_sum(value: object) -> bool:
    return _is_from(value, "qiskit.quantum_info", "SparsePauliOp")


def own_sites(state: Any) -> tuple[list[int], str]:
    """The dimensions of the sites, and their order, as far as the state's library says."""
    if _is_from(state, "qutip", "Qobj"):
        return list(state.dims[1 if state.isbra else 0]), "qutip"
    if _is_from(state, "qiskit.quantum_info", "Statevector", "DensityMatrix"):
        return list(state.dims()), "qiskit"
    return [2], "qiskit"


def has_nodes(value: Any) -> bool:
    """Whether it is a graph, or an adjacency frame whose rows and columns have the same labels."""
    is_pandas = _is_from(value, "pandas", "DataFrame")
    return is_graph(value) or (
        is_pandas and value.index.is_unique and value.index.equals(value.columns)
    )


def on_same_nodes(*graphs: Any) -> list[Any]:
    """The adjacency matrices of what `has_nodes`, on the nodes that any of them has."""
    rows = {node: row for row, node in enumerate(dict.fromkeys(chain(*graphs)))}
    matrices = []
    for graph in graphs:
        places = np.array([rows[node] for node in graph])
        own = scipy.sparse.coo_array(plain("a graph", graph))
        entries = own.data, (places[own.row], places[own.col])
        matrices.append(scipy.sparse.csr_array(entries, shape=(len(rows), len(rows))))
    return matrices


def is_dask_frame(value: object) -> bool:
    return _is_from(value, "dask.dataframe", "DataFrame", "Series")


def is_arrow_table(value: object) -> bool:
    return _is_from(value, "pyarrow", "Table", "RecordBatch")


def is_frame(value: object) -> bool:
    """Whether it is a table with named columns."""
    libraries = ("pandas", "polars", "dask.dataframe")
    return any(_is_from(value, library, "DataFrame") for library in libraries)


def plain(name: str, values: Any) -> Any:
    """`values` as an array or a sparse matrix, if NumPy would not make the right one of it.

    Anything else is returned as it is, so a frame of numbers keeps its names.
    """
    if isinstance(values, np.ndarray):
        return _plain_array(name, values)
    if is_graph(values):
        if len(values) == 0:
            raise ValueError(f"{name} is a graph without nodes")
        return sys.modules["networkx"].to_scipy_sparse_array(values, dtype=np.float64)
    if _is_from(values, "qutip", "Qobj"):
        return _plain_qobj(values)
    if is_pauli_sum(values):
        return values.to_matrix(sparse=True)
    if _is_from(values, "quspin.operators", "hamiltonian"):
        return values.tocsr()
    if _is_from(values, "qiskit.quantum_info", "Statevector", "DensityMatrix", "Operator"):
        return values.data
    if _is_from(values, "torch", "Tensor"):
        # NumPy has no bfloat16 of its own, and float32 holds each value of it.
        tensor = values.detach().cpu()
        return (tensor.float() if tensor.dtype == sys.modules["torch"].bfloat16 else tensor).numpy()
    if is_dask_frame(values):
        return plain(name, values.compute())
    if is_frame(values):
        return _plain_frame(name, values)
    is_column = any(_is_from(values, library, "Series") for library in ("pandas", "polars"))
    if is_column or _is_from(values, "pyarrow", "Array", "ChunkedArray") or _is_bfloat16(values):
        return _plain_array(name, np.asarray(values))
    return values


def _is_bfloat16(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "name", None) == "bfloat16"


def bfloat16_bits(values: Any) -> Any:
    """The bits of an array or a tensor of bfloat16, without a copy; or else None."""
    if isinstance(values, np.ndarray):
        is_whole = _is_bfloat16(values) and not np.ma.is_masked(values)
        return np.asarray(values).view(np.uint16) if is_whole else None
    if _is_from(values, "torch", "Tensor") and values.dtype == sys.modules["torch"].bfloat16:
        return values.detach().cpu().view(sys.modules["torch"].int16).numpy().view(np.uint16)
    return np.asarray(values).view(np.uint16) if _is_bfloat16(values) else None


def _is_vector(cell: object) -> bool:
    return isinstance(cell, list | tuple | np.ndarray)


def _plain_array(name: str, array: Any) -> Any:
    if array.dtype.kind == "V" and _is_bfloat16(array):
        return array.astype(np.float32)
    if array.dtype != object or array.ndim != 1 or not any(map(_is_vector, array[:100])):
        return array
    for row, cell in enumerate(array):
        if not _is_vector(cell):
            raise ValueError(f"row {row} of {name} is {cell!r}, but must be a vector")
        if len(cell) != len(array[0]):
            raise ValueError(
                f"row {row} of {name} has {len(cell)} numbers, but the first has {len(array[0])}"
            )
    return _plain_array(name, np.array(array.tolist()))


def _plain_frame(name: str, frame: Any) -> Any:
    # Reading the first row of a wide frame of numbers would cost more than projecting it.
    kinds = {getattr(dtype, "kind", "O") for dtype in frame.dtypes}
    if len(frame) == 0 or kinds <= set("biufc"):
        return frame
    cells = np.asarray(frame.head(1), dtype=object)[0]
    lists = [column for column, cell in zip(frame.columns, cells, strict=False) if _is_vector(cell)]
    if lists and len(frame.columns) > 1:
        raise TypeError(f"{name} has vectors beside other columns; pass {name}[{lists[0]!r}] alone")
    return plain(name, frame[lists[0]]) if lists else frame


def _plain_qobj(state: Any) -> Any:
    if is_ket(state):
        return (state if state.isket else state.dag()).full().ravel()
    # QuTiP 4 stores SciPy's matrices, and QuTiP 5 has types of its own.
    stored = type(state.data).__name__
    if stored == "Dense":
        return state.full()
    return state.to("CSR").data_as("csr_matrix") if hasattr(state, "data_as") else state.data
