"""Compiled loops that step the covariance of ln(rate + displacement) in the LIBOR market model.

They serve the moment recursion, which finds the rates' means and variances without simulating.
In the formulas, ' is the transpose and * the product entry by entry:

    V       the rates' volatility vectors, [rate, factor]
    C       V V', the annual covariance of the shocks
    K       the lower triangle of C, with its diagonal
    S       the covariance of the log displaced rates, which is stepped by h years
    D1, D2  diagonal matrices of the first and second derivative of each rate's weight in the drift
    J       K D1, the Jacobian of the drift
    N       J S
    G       diag(slope) + diag(second_order) J
    Q       diag(curvature) + diag(second_order) K D2

The vectors slope, curvature and second_order are the caller's coefficients of a second-order step in h.

K is never formed. Row i of K X is V_i times a running sum over rows 0 to i of X, which takes O(factors) an entry.
"""

import numpy as np

from irmodels.arrays import Array
from irmodels.compiled import kernel

WORK_MATRICES = 5
_RUNNING_SUMS = 7  # one for each product with K in `step_covariance`


@kernel
def lower_triangle_product(exposures: Array, matrix: Array) -> Array:
    """Return K times `matrix` [rate, column], where `exposures` is V."""
    sums = np.zeros((exposures.shape[1], matrix.shape[1]))
    product = np.empty(matrix.shape)
    for rate in range(len(matrix)):
        _next_product_row(exposures[rate], 1.0, matrix[rate], sums, product[rate])
    return product


@kernel
def step_covariance(s: Array, v: Array, derivatives: Array, half_shocks: Array, h: float, work: Array) -> Array:
    """Step the covariance S in place, and return the diagonal of N as a column. S gains Z + Z', where

        Z = K [G S + (K H)'] + half_shocks
        H = G S G' / 2 + Q [(S*S) Q' / 4 + h^2 / 2 (S*N') D2] + D2 [h^4 / 8 (N*N' + S*(J N')) + h^3 / 6 S*C] D2

    This is the step of McWalter, Schlögl and van Appel with K taken out of every term. The rows of `derivatives` are
    the diagonals of D1 and D2, slope, curvature and second_order. `work` is room for `WORK_MATRICES` matrices like S.
    """
    size, factor_count = v.shape
    d1, d2 = derivatives[0], derivatives[1]
    slope, curvature, second_order = derivatives[2], derivatives[3], derivatives[4]
    n, gs, qss, kh, z = work[0], work[1], work[2], work[3], work[4]  # N, G S, Q (S*S), K H, and Z less half_shocks
    sums = np.zeros((_RUNNING_SUMS, factor_count, size))
    v_transposed = v.T.copy()

    # The first pass finds N, G S and Q (S*S). Each vector holds row i of a matrix.
    ss = np.empty(size)  # S*S
    kd2_ss = np.empty(size)  # K D2 (S*S)
    for i in range(size):
        for j in range(size):
            ss[j] = s[i, j] * s[i, j]
        _next_product_row(v[i], d1[i], s[i], sums[0], n[i])
        _next_product_row(v[i], d2[i], ss, sums[1], kd2_ss)
        for j in range(size):
            gs[i, j] = slope[i] * s[i, j] + second_order[i] * n[i, j]
            qss[i, j] = curvature[i] * ss[j] + second_order[i] * kd2_ss[j]

    # The second pass finds K H.
    c = np.empty(size)  # C
    nt = np.empty(size)  # N'
    j_nt = np.empty(size)  # J N'
    g_operand = np.empty(size)  # S G' / 2, which G multiplies in H
    j_g_operand = np.empty(size)  # J times that
    q_operand = np.empty(size)  # the bracket that Q multiplies in H
    kd2_q_operand = np.empty(size)  # K D2 times that
    h_row = np.empty(size)  # H
    for i in range(size):
        for j in range(size):
            nt[j] = n[j, i]
            g_operand[j] = gs[j, i] / 2
            q_operand[j] = qss[j, i] / 4 + h * h / 2 * s[i, j] * nt[j] * d2[j]
            c[j] = 0.0
        for factor in range(factor_count):
            for j in range(size):
                c[j] += v[i, factor] * v_transposed[factor, j]
        _next_product_row(v[i], d1[i], nt, sums[2], j_nt)
        _next_product_row(v[i], d1[i], g_operand, sums[3], j_g_operand)
        _next_product_row(v[i], d2[i], q_operand, sums[4], kd2_q_operand)
        for j in range(size):
            last_bracket = h**4 / 8 * (n[i, j] * nt[j] + s[i, j] * j_nt[j]) + h**3 / 6 * s[i, j] * c[j]
            h_row[j] = d2[i] * last_bracket * d2[j]
        for j in range(size):
            diagonal_terms = slope[i] * g_operand[j] + curvature[i] * q_operand[j]
            h_row[j] += diagonal_terms + second_order[i] * (j_g_operand[j] + kd2_q_operand[j])
        _next_product_row(v[i], 1.0, h_row, sums[5], kh[i])

    # The third pass finds Z, and adds it to S.
    z_operand = np.empty(size)  # G S + (K H)'
    n_diagonal = np.empty((size, 1))
    for i in range(size):
        for j in range(size):
            z_operand[j] = gs[i, j] + kh[j, i]
        _next_product_row(v[i], 1.0, z_operand, sums[6], z[i])
        for j in range(i + 1):
            s[i, j] = s[j, i] = s[i, j] + (z[i, j] + z[j, i]) + (half_shocks[i, j] + half_shocks[j, i])
        n_diagonal[i, 0] = n[i, i]
    return n_diagonal


@kernel
def _next_product_row(exposure: Array, weight: float, row: Array, sums: Array, product_row: Array) -> None:
    """Fill `product_row` with the next row of K diag(weights) X, given that row of V, of the weights and of X.

    `sums` [factor, column] carries V' diag(weights) X over the rows so far, and is brought up to date.
    """
    factor_count, column_count = sums.shape
    # Factors go in pairs, which halves the passes over the row. With an odd number of them, factor 0 goes alone.
    unpaired_exposure = exposure[0] if factor_count % 2 else 0.0
    for column in range(column_count):
        total = sums[0, column] + unpaired_exposure * weight * row[column]
        sums[0, column] = total
        product_row[column] = unpaired_exposure * total

    for factor in range(factor_count % 2, factor_count, 2):
        first_exposure, second_exposure = exposure[factor], exposure[factor + 1]
        for column in range(column_count):
            first_total = sums[factor, column] + first_exposure * weight * row[column]
            second_total = sums[factor + 1, column] + second_exposure * weight * row[column]
            sums[factor, column] = first_total
            sums[factor + 1, column] = second_total
            product_row[column] += first_exposure * first_total + second_exposure * second_total
