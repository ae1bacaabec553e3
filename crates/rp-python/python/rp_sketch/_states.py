"""From what a caller holds to the states whose entropy the native module finds."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from . import _estimator, _native
from ._adapters import has_nodes, is_graph, is_ket, on_same_nodes, own_sites
from ._arguments import Matrix, count, numeric
from ._estimator import Laplacian

Sites: TypeAlias = int | Iterable[int]


def _listed(name: str, values: Sites) -> list[int]:
    return [count(name, value) for value in (values if np.iterable(values) else [values])]


def _form(rho: Matrix, flags: dict[str, Any], laplacian: Laplacian, symmetrize: str | None) -> str:
    forms = [name for name, value in flags.items() if value]
    graph = _estimator.graph_form(None if forms else rho, laplacian, symmetrize)
    if len(forms) + (graph is not None) > 1:
        raise ValueError(f"set only one of {' and '.join(forms + ['laplacian'] * bool(graph))}")
    return graph or (forms[0] if forms else "density")


def _read(name: str, value: Matrix, form: str, has_vectors: bool) -> tuple[Any, str]:
    """The matrix and its form. A pure state is one column, which stands for its Gram matrix."""
    if isinstance(value, LinearOperator):
        return value, form
    is_state = form in ("density", "normalize")
    matrix = numeric(name, value, allow_complex=is_state or form == "gram")
    is_vector = matrix.ndim == 1 or (matrix.ndim == 2 and min(matrix.shape) == 1)
    if (is_ket(value) and form == "gram") or (
        is_state and (is_ket(value) or (has_vectors and is_vector))
    ):
        dense = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
        return np.ascontiguousarray(dense).reshape(-1, 1), "ket"
    return matrix, form


def estimate(
    quantity: str,
    matrices: dict[str, Matrix],
    tol: float | None,
    seed: int,
    *,
    normalize: bool = False,
    laplacian: Laplacian = False,
    gram: bool = False,
    kernel: str | None = None,
    gamma: float | None = None,
    symmetrize: str | None = None,
    trace: float | None = None,
    subsystem: Sites | None = None,
    other: Sites | None = None,
    dims: Sites | None = None,
    site_order: str | None = None,
    order: float = 1.0,
    bits: bool = False,
    eigenvalues: int = 0,
    projection: str | None = None,
    **settings: Any,
) -> tuple[list[tuple[str, float, str | None]], str | None]:
    """What the native module finds for one or two named `matrices`, and the order of the sites."""
    names, values = list(matrices), list(matrices.values())
    flags = {"normalize": normalize, "gram": gram, "kernel": kernel is not None}
    form = _form(next(filter(is_graph, values), None), flags, laplacian, symmetrize)
    has_sites = subsystem is not None or quantity == "cuts"
    if gamma is not None and kernel is None:
        raise ValueError("gamma is for a kernel; set kernel='rbf' or kernel='laplacian'")
    if has_sites and form not in ("density", "normalize"):
        raise ValueError(f"{form} has no sites; a subsystem is part of a state")
    if not has_sites and (dims is not None or site_order is not None):
        raise ValueError("dims and site_order describe the sites of a subsystem; name one")
    if trace is not None and not any(isinstance(value, LinearOperator) for value in values):
        raise ValueError("trace is for a LinearOperator; for a stored matrix, set normalize=True")
    if order != 1 and quantity not in ("entropy", "cuts"):
        raise ValueError(f"order is {order}, but only an entropy of one state has one")
    if kernel is not None and quantity != "entropy":
        raise ValueError("kernel is for the entropy of one data set")
    if projection is not None and (quantity != "entropy" or order != 1 or kernel is not None):
        raise ValueError("projection is for the von Neumann entropy of one matrix")
    layout = _layout(values, dims, site_order) if has_sites else None

    if len(values) == 2 and form.endswith("laplacian") and all(map(has_nodes, values)):
        values = on_same_nodes(*values)
    elif len(values) == 2 and all(map(is_graph, values)):
        values = on_same_nodes(*values)
    has_vectors = has_sites or len(values) == 2
    read = [
        _read(name, value, form, has_vectors) for name, value in zip(names, values, strict=True)
    ]
    dtype = np.result_type(*(_estimator.dtype_of(matrix) for matrix, _ in read))
    dtype = np.dtype(np.float64) if form.endswith("laplacian") else dtype
    stated = 1.0 if trace is None and not normalize else trace
    sources = [
        _estimator.source(name, matrix, own, dtype, symmetrize, stated)
        for name, (matrix, own) in zip(names, read, strict=True)
    ]
    task = {
        "quantity": quantity,
        "dtype": dtype.name,
        "order": order,
        "bits": bool(bits),
        "kernel": None if kernel is None else (kernel, gamma),
        "layout": layout,
        "sites": [_listed("a site", sites) for sites in (subsystem, other) if sites is not None],
        "count": eigenvalues,
        "projection": projection,
    }
    found = _native.entropy(sources, task, _estimator.settings(tol, seed, **settings))
    return found, layout[1] if layout else None


def _layout(states: list[Any], dims: Sites | None, order: str | None) -> tuple[list[int], str]:
    """What the caller says, or else what the library of a state does."""
    own = max(map(own_sites, states), key=lambda sites: sites != ([2], "qiskit"))
    if dims is None:
        # Counted from the other end, the same sites come in reverse.
        is_turned = order is not None and (str(order).lower() == "qiskit") != (own[1] == "qiskit")
        dims = own[0][::-1] if is_turned else own[0]
    order = {"quspin": "qutip"}.get(str(order).lower(), order)
    return _listed("a dimension", dims), own[1] if order is None else order
