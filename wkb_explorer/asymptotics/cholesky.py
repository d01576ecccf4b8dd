"""Cholesky's method inside kernels, for matrices so small that a call to LAPACK would cost more."""

import math

from ..arrays import Floats
from ..compiling import kernel

_LEAST_PIVOT = 1e-15  # as a share of its diagonal entry: anything smaller is rounding


@kernel
def factorise(a: Floats) -> None:
    """Overwrites the lower triangle of A with the factor F, where F Fᵀ = A."""
    for i in range(len(a)):
        floor = _LEAST_PIVOT * a[i, i]
        for j in range(i + 1):
            rest = a[i, j]
            for k in range(j):
                rest -= a[i, k] * a[j, k]
            a[i, j] = math.sqrt(max(rest, floor)) if i == j else rest / a[j, j]


@kernel
def whiten(factor: Floats, y: Floats) -> None:
    """Overwrites y with F⁻¹ y, whose square is yᵀ A⁻¹ y."""
    for i in range(len(factor)):
        for k in range(i):
            y[i] -= factor[i, k] * y[k]
        y[i] /= factor[i, i]
