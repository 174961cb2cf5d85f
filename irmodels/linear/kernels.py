"""The compiled loops of the linear Gaussian engine. Paths run along the last axis, so that the loops vectorise.

Loading and storing cost more than multiplying, so each pass over the paths adds several terms of a sum at once.
Matrices come without their zeros, as the `weights`, `columns` and `passes` of a `SparseRows`.
"""

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import exp, fma, lean_kernel, prefetch, quick_exp
from irmodels.linear.sparse import TERMS_PER_PASS

_CACHE_LINE_BYTES = 64
_ROWS_PREFETCHED_AHEAD = 3
_FLOAT64_BYTES = 8


@lean_kernel
def evolve(
    step_kinds: Indices,
    mean: Array,
    matrix_weights: Array,
    matrix_columns: Indices,
    root_weights: Array,
    root_columns: Indices,
    passes: Indices,
    normals: Array,
    states: Array,
) -> None:
    """Fill states[step, state, path] from its first step, by x' = mean + matrix x + root z.

    The shocks z are normals[step, shock, path]. `step_kinds` gives each step's index along the first axis of `mean`
    and of both weights. A pass over the paths adds one term of the matrix, w x, and three of the root:
    a z_a + b z_b + c z_c.
    """
    state_count, path_count = states.shape[1:]
    for step in range(len(step_kinds)):
        kind = step_kinds[step]
        for row in range(state_count):
            constant = mean[kind, row]
            target = states[step + 1, row]
            for pass_number in range(passes[row]):
                term = TERMS_PER_PASS * pass_number
                w, x = matrix_weights[kind, row, pass_number], states[step, matrix_columns[row, pass_number]]
                a, z_a = root_weights[kind, row, term], normals[step, root_columns[row, term]]
                b, z_b = root_weights[kind, row, term + 1], normals[step, root_columns[row, term + 1]]
                c, z_c = root_weights[kind, row, term + 2], normals[step, root_columns[row, term + 2]]
                if pass_number == 0:
                    for path in range(path_count):
                        total = fma(w, x[path], constant)
                        target[path] = fma(c, z_c[path], fma(b, z_b[path], fma(a, z_a[path], total)))
                else:
                    for path in range(path_count):
                        total = fma(w, x[path], target[path])
                        target[path] = fma(c, z_c[path], fma(b, z_b[path], fma(a, z_a[path], total)))


@lean_kernel
def affine(
    states: Array,
    first_state: int,
    saved_steps: Indices,
    offset: Array,
    loading_weights: Array,
    loading_columns: Indices,
    passes: Indices,
    exponential: bool,
    shift: float,
    out: Stored,
    first_path: int,
    scratch: Array,
) -> None:
    """Write offset + loading x to out[time, row, path], or exp(offset + loading x) - shift if `exponential`.

    The state x is states[step, state, path] at each of the `saved_steps`, from `first_state` on. Its paths go to
    `out` from `first_path` on. A pass over the paths adds three terms, a x_a + b x_b + c x_c, to `scratch` [path].
    """
    path_count = states.shape[2]
    for time in range(len(saved_steps)):
        state = states[saved_steps[time], first_state:]
        for row in range(offset.shape[1]):
            weights = loading_weights[time, row]
            constant = offset[time, row]
            target = out[time, row, first_path : first_path + path_count]

            # The rows of `out` lie far apart, where the processor does not look ahead by itself.
            for byte in range(0, path_count * out.itemsize, _CACHE_LINE_BYTES):
                prefetch(np.intp(target.ctypes.data) + _ROWS_PREFETCHED_AHEAD * out.strides[1] + byte)

            # Reduce the row to weight x + constant. A row with a single term has that form already.
            weight, x = weights[0], state[loading_columns[row, 0]]
            if passes[row] > 1 or weights[1] != 0 or weights[2] != 0:
                for term in range(0, TERMS_PER_PASS * passes[row], TERMS_PER_PASS):
                    a, x_a = weights[term], state[loading_columns[row, term]]
                    b, x_b = weights[term + 1], state[loading_columns[row, term + 1]]
                    c, x_c = weights[term + 2], state[loading_columns[row, term + 2]]
                    if term == 0:
                        for path in range(path_count):
                            scratch[path] = fma(c, x_c[path], fma(b, x_b[path], a * x_a[path]))
                    else:
                        for path in range(path_count):
                            scratch[path] = fma(c, x_c[path], fma(b, x_b[path], fma(a, x_a[path], scratch[path])))
                weight, x = 1.0, scratch

            if not exponential:
                for path in range(path_count):
                    target[path] = fma(weight, x[path], constant)
                continue

            # The quick exponential is accurate enough only for float32, and fails if an exponent is out of range.
            is_written = False
            if out.itemsize != _FLOAT64_BYTES:
                is_written = quick_exp(weight, x, constant, shift, target)
            if not is_written:
                for path in range(path_count):
                    target[path] = exp(fma(weight, x[path], constant)) - shift
