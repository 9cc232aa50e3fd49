"""Products for layers whose inputs are mostly zeros, or whose outputs are mostly masked.

SciPy computes their gradients several times as fast as torch does, sparse or dense. It does so on the CPU.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.sparse import csr_array
from torch import Tensor

from deadline_env.tables.arrays import Ints


def by_rows(values: NDArray[np.float32], row: Ints, column: Ints, *shape: int) -> csr_array:
    """The matrix with these elements, whose rows must ascend."""
    return csr_array((values, column, np.append(0, np.bincount(row, minlength=shape[0]).cumsum())), shape)


def sparse_product(inputs: csr_array, weights: Tensor) -> Tensor:
    """`inputs @ weights`."""
    return _SparseProduct.apply(inputs, weights)


def sampled_product(inputs: Tensor, weights: Tensor, row: Ints, column: Ints) -> Tensor:
    """`(inputs @ weights.T)[row, column]`, for ascending rows."""
    return _SampledProduct.apply(inputs, weights, row, column)


class _SparseProduct(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, inputs: csr_array, weights: Tensor) -> Tensor:
        context.inputs = inputs
        return _times(inputs, weights)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, _times(context.inputs.T, gradient)


class _SampledProduct(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, inputs: Tensor, weights: Tensor, row: Ints, column: Ints) -> Tensor:
        context.save_for_backward(inputs, weights)
        context.places = row, column
        pairs = _array(inputs).take(row, axis=0), _array(weights).take(column, axis=0)
        return torch.from_numpy(np.einsum("ij,ij->i", *pairs)).to(inputs.device)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None, None]:
        (inputs, weights), (row, column) = context.saved_tensors, context.places
        matrix = by_rows(_array(gradient.contiguous()), row, column, len(inputs), len(weights))
        return _times(matrix, weights), _times(matrix.T, inputs), None, None


def _times(matrix: Any, dense: Tensor) -> Tensor:
    return torch.from_numpy(matrix @ _array(dense)).to(dense.device)


def _array(tensor: Tensor) -> NDArray[np.float32]:
    return tensor.detach().cpu().numpy()
