"""Compiled loops of the linear Gaussian engine. Paths run along the last axis, so that they vectorise.

Each pass over the paths adds several terms at once, since loading and storing cost more than multiplying.
"""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import exp, fma, lean_kernel, prefetch, quick_exp


class Terms(NamedTuple):
    """Matrices [which, row, column] without the columns that a row never uses, padded to whole passes."""

    weights: Array  # [which, row, term]
    columns: Indices  # [row, term]
    passes: Indices  # [row]

    @classmethod
    def of(cls, matrices: Array, per_pass: int, least_passes: int = 1) -> "Terms":
        used = np.asarray(matrices.any(axis=0))
        passes = np.maximum(-(-used.sum(axis=1) // per_pass), 1)
        columns = np.zeros((len(used), per_pass * max(passes.max(), least_passes)), np.intp)
        weights = np.zeros((len(matrices), *columns.shape))
        for row, own in enumerate(map(np.flatnonzero, used)):
            columns[row, : len(own)], weights[:, row, : len(own)] = own, matrices[:, row, own]
        return cls(weights, columns, passes)


@lean_kernel
def evolve(kind: Indices, matrix: Terms, mean: Array, root: Terms, normals: Array, states: Array) -> None:
    """states[k + 1] = matrix states[k] + mean + root normals[k], with the coefficients of kind[k].

    A pass takes one term of `matrix` and three of `root`.
    """
    size, paths = states.shape[1:]
    for step in range(len(kind)):
        for row in range(size):
            own, shocks, constant = (
                matrix.weights[kind[step], row],
                root.weights[kind[step], row],
                mean[kind[step], row],
            )
            target = states[step + 1, row]
            for part in range(max(matrix.passes[row], root.passes[row])):
                w, x = own[part], states[step, matrix.columns[row, part]]
                a, b, c = shocks[3 * part], shocks[3 * part + 1], shocks[3 * part + 2]
                i, j, k = root.columns[row, 3 * part], root.columns[row, 3 * part + 1], root.columns[row, 3 * part + 2]
                za, zb, zc = normals[step, i], normals[step, j], normals[step, k]
                if part == 0:
                    for p in range(paths):
                        target[p] = fma(c, zc[p], fma(b, zb[p], fma(a, za[p], fma(w, x[p], constant))))
                else:
                    for p in range(paths):
                        target[p] = fma(c, zc[p], fma(b, zb[p], fma(a, za[p], fma(w, x[p], target[p]))))


@lean_kernel
def affine(
    states: Array,
    first_state: int,
    saved: Indices,
    offset: Array,
    loading: Terms,
    exponential: bool,
    shift: float,
    out: Stored,
    first_path: int,
    total: Array,
) -> None:
    """out[time, row] = offset + loading states[saved[time]], or the exponential of that less `shift`.

    A pass takes three terms. `total` is scratch space, a number for each path.
    """
    paths = states.shape[2]
    for time in range(len(saved)):
        step = saved[time]
        for row in range(offset.shape[1]):
            weights, columns, constant = loading.weights[time, row], loading.columns[row], offset[time, row]
            target = out[time, row, first_path : first_path + paths]
            # Rows lie far apart, where the processor does not look ahead by itself.
            for line in range(0, paths * out.itemsize, 64):
                prefetch(np.intp(target.ctypes.data) + 3 * out.strides[1] + line)
            weight, x = weights[0], states[step, first_state + columns[0]]
            if loading.passes[row] > 1 or weights[1] != 0 or weights[2] != 0:
                for k in range(0, 3 * loading.passes[row], 3):
                    a, b, c = weights[k], weights[k + 1], weights[k + 2]
                    xa = states[step, first_state + columns[k]]
                    xb, xc = states[step, first_state + columns[k + 1]], states[step, first_state + columns[k + 2]]
                    if k == 0:
                        for p in range(paths):
                            total[p] = fma(c, xc[p], fma(b, xb[p], a * xa[p]))
                    else:
                        for p in range(paths):
                            total[p] = fma(c, xc[p], fma(b, xb[p], fma(a, xa[p], total[p])))
                weight, x = 1.0, total
            if not exponential:
                for p in range(paths):
                    target[p] = fma(weight, x[p], constant)
            elif out.itemsize == 8 or not quick_exp(weight, x, constant, shift, target):
                for p in range(paths):
                    target[p] = exp(fma(weight, x[p], constant)) - shift
