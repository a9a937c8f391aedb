"""The true extreme of a smooth function of phase over an interval, by subdivision.

Both figures that are stated over an interval come down to showing that a trigonometric polynomial
g is nowhere negative. If g'' <= C, then g stays above zero across a cell of width h exactly when
the parabola through its ends does: sqrt(g(left)) + sqrt(g(right)) >= h sqrt(C / 2). Cells that
fail this test are cut finer, so no dip between samples is missed, however narrow.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

TOLERANCE = 1e-9
"""The relative accuracy of an extreme."""

_PARTS = 24
# Only a function that is flat to within rounding keeps more cells open. The lowest are followed.
_MAX_CELLS = 1024

Sampler = Callable[[Floats, Floats], tuple[Floats, Floats | float]]


def rotations(first: Floats, second: Floats) -> Complexes:
    """exp(j a b) for every a of `first` (rows) and b of `second` (columns)."""
    table: Complexes = np.exp(np.multiply.outer(first, 1j * second))
    return table


def least(
    sample: Sampler, low: float, high: float, aperture: float, curvature: float
) -> tuple[float, float]:
    """The smallest value of f between `low` and `high`, and where it is taken.

    `sample(starts, offsets)` gives f and a weight w >= 0 at every start (rows) plus every offset
    (columns). `curvature` bounds the second derivative of w (f - t) for any level t that f takes.
    """
    # Sampling as a square lets the samplers factor each exponential into a matrix product.
    parts = math.isqrt(int(2 * aperture * (high - low))) + 1
    width = (high - low) / parts
    starts = low + width * np.arange(parts, dtype=float)
    best, where = math.inf, low
    while True:
        width /= parts
        offsets = width * np.arange(parts + 1, dtype=float)
        values, weights = sample(starts, offsets)
        row, column = divmod(int(values.argmin()), parts + 1)
        if values[row, column] < best:
            best, where = float(values[row, column]), float(starts[row] + offsets[column])
        room = np.sqrt(weights * (values - (best - TOLERANCE * abs(best))))
        rows, columns = np.nonzero(room[:, :-1] + room[:, 1:] < width * math.sqrt(curvature / 2))
        if not len(rows) or best == 0 or width < 1e-14 * high:
            return best, min(where, high)
        if len(rows) > _MAX_CELLS:
            ends = np.minimum(values[rows, columns], values[rows, columns + 1])
            lowest = np.argpartition(ends, _MAX_CELLS)[:_MAX_CELLS]
            rows, columns = rows[lowest], columns[lowest]
        starts, parts = starts[rows] + offsets[columns], _PARTS
