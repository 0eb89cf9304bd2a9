"""Coefficients as dense tensors, for work on a grid in a few inputs."""

import math
from collections.abc import Sequence

import numpy as np

from chaospy_sce.expansion.linear import Linear, require_coefficients
from chaospy_sce.univariate.family import Family


def factor_sizes(linear: Linear, inputs: Sequence[int]) -> list[int]:
    """The number of functions that `linear` has in each of `inputs`."""
    used = linear.basis.used
    return [used[k].size if k in used else 1 for k in inputs]


def factor_matrix(family: Family | None, offsets: np.ndarray, origin: float) -> np.ndarray:
    """The values (n, K) of an input's functions, or of the constant if it is unused."""
    return family.values(offsets, origin) if family else np.ones((1, len(offsets)))


def to_tensor(linear: Linear, inputs: Sequence[int]) -> np.ndarray:
    """The coefficients as an array (size, n1, n2, ...) over the ascending `inputs`."""
    sizes = factor_sizes(linear, inputs)
    require_coefficients(linear.size * math.prod(sizes))
    tensor = np.zeros((linear.size, *sizes))
    tensor[(slice(None), *linear.basis.terms.dense(np.array(inputs)).T)] = linear.dense()
    return tensor


def transformed(tensor: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Apply a matrix (old, new) along each axis of `tensor` but the first."""
    shape = (len(tensor), *(matrix.shape[1] for matrix in matrices))
    for matrix in matrices:
        # Contracting the leading axis into a trailing one needs no transposed copy.
        tensor = tensor.reshape(len(tensor), len(matrix), -1).transpose(0, 2, 1) @ matrix
    return tensor.reshape(shape)
