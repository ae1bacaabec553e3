"""SciPy's LinearOperator, in the form that the native module calls."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arguments import Array, aligned


def is_complex(operator: Any) -> bool:
    return bool(np.dtype(operator.dtype).kind == "c")


def multiplier(operator: Any) -> Callable[[Array, bool], Array]:
    """The product of `operator`, or of its adjoint, with a block of columns."""

    def multiply(block: Array, adjoint: bool) -> Array:
        product = operator.rmatmat(block) if adjoint else operator.matmat(block)
        # A real operator that turns out to be complex is a TypeError, not a dropped part.
        return aligned(np.asarray(product).astype(block.dtype, casting="same_kind", copy=False))

    return multiply


def require_adjoint(name: str, operator: Any) -> None:
    """Refuses an operator without `rmatvec`, for which SciPy's own error is obscure."""
    try:
        operator.rmatvec(np.zeros(operator.shape[0], operator.dtype))
    except NotImplementedError:
        raise TypeError(f"{name} is a LinearOperator without rmatvec, but needs one") from None
