"""Grouping, summing and differentiating whole arrays."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from demogdb.common.result import Floats, Ints

# Values for one parameter vector or, along a last axis, for several. They may be complex: the imaginary part
# then carries an exact derivative (the complex step).
Numbers = NDArray[Any]

_STEP = 1e-30
_NUMBERS_AT_ONCE = 400_000


class Sums:
    """Adds up the rows of an array that share an index."""

    def __init__(self, index: Ints, size: int) -> None:
        self._index, self._size = index, size

    @cached_property
    def _matrix(self) -> Any:
        count = len(self._index)
        return csr_array((np.ones(count), (self._index, np.arange(count))), (self._size, count))

    def __call__(self, values: Numbers) -> Numbers:
        if values.ndim == 1:
            return np.bincount(self._index, values, self._size)
        return matmul(self._matrix, values)


def matmul(matrix: Any, values: Numbers) -> Numbers:
    """A real matrix times values, without making the matrix complex."""
    if values.dtype.kind != "c":
        return np.asarray(matrix @ values)
    return np.ascontiguousarray(matrix @ np.ascontiguousarray(values).view(float)).view(complex)


def broadcast_like(values: Numbers, like: Numbers) -> Numbers:
    """Values that are the same for every parameter vector, shaped to go with `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def exp(values: Numbers) -> Numbers:
    """Complex steps are tiny and share their real part, which spares most of the work."""
    return _stepped(values, np.exp, np.exp)


def log(values: Numbers) -> Numbers:
    return _stepped(values, np.log, np.reciprocal)


def _stepped(values: Numbers, function: Callable[[Any], Any], slope: Callable[[Any], Any]) -> Numbers:
    if values.dtype.kind != "c":
        return np.asarray(function(values))
    real, result = values.real[..., :1], np.empty_like(values)
    result.real, result.imag = function(real), slope(real) * values.imag
    return result


def jacobian(
    function: Callable[[Numbers], Numbers], point: Floats, size: int, along: Floats | None = None
) -> tuple[Floats, Floats]:
    """A function's values and their derivatives, exact to rounding, by the complex step.

    `size` is how many numbers the function holds for each column, which sets how many it gets at once.
    `along` has a column for each direction wanted; by default, the axes.
    """
    steps = point[:, None] + 1j * _STEP * (np.eye(len(point)) if along is None else along)
    batch = max(1, _NUMBERS_AT_ONCE // size)
    values = np.hstack([function(steps[:, at : at + batch]) for at in range(0, steps.shape[1], batch)])
    return values.real[:, 0], values.imag / _STEP


def codes_of(*columns: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows of non-negative columns in order: each row's code, each code's first row."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        if int(codes.max(initial=0)) * (int(column.max(initial=0)) + 1) > 2**61:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * (column.max(initial=0) + 1) + column
    _, first_rows, codes = np.unique(codes, return_index=True, return_inverse=True)
    return codes, first_rows


def distinct_rows(frame: pd.DataFrame) -> tuple[Ints, Ints]:
    """`codes_of` for a frame, which may have no columns."""
    ranks = [pd.factorize(frame[name], sort=True)[0] + 1 for name in frame]
    return codes_of(np.zeros(len(frame), dtype=np.int64), *ranks)
