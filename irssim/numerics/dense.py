"""Linear algebra on matrices of a few rows, where a call into LAPACK costs more than the work.

See docs/numerics.md#small-matrices.
"""

import numpy as np

from irssim.numerics.compiled import inlined, kernel


@kernel
def energy(value: complex) -> float:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


@kernel
def scaled(value: complex, factor: float) -> complex:
    """A complex number times a real one, in two multiplications."""
    return complex(value.real * factor, value.imag * factor)


@kernel
def norm(vector: np.ndarray) -> float:
    """The Euclidean length of a complex vector."""
    total = 0.0
    for i in range(len(vector)):
        total += energy(vector[i])
    return np.sqrt(total)


@kernel
def real_dot(one: np.ndarray, two: np.ndarray) -> float:
    """The inner product of two real vectors."""
    total = 0.0
    for i in range(len(one)):
        total += one[i] * two[i]
    return total


@inlined
def product(one: np.ndarray, two: np.ndarray) -> complex:
    """Σ one_i·two_i for complex vectors, without a conjugate."""
    total = 0j
    for i in range(len(two)):
        total += one[i] * two[i]
    return total


@inlined
def rescale(out: np.ndarray, vector: np.ndarray, factor: float) -> None:
    """out = factor·vector, for complex vectors that may be the same."""
    for i in range(len(out)):
        out[i] = scaled(vector[i], factor)


@inlined
def rescale_matrix(out: np.ndarray, matrix: np.ndarray, factor: float) -> None:
    """The same for matrices."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = scaled(matrix[i, j], factor)


@kernel
def correlation(matrix: np.ndarray, one: int, two: int) -> complex:
    """Row `one` of a matrix times the conjugate of row `two`."""
    total = 0j
    for m in range(matrix.shape[1]):
        total += matrix[one, m] * matrix[two, m].conjugate()
    return total


@kernel
def copy(out: np.ndarray, vector: np.ndarray) -> None:
    """out = vector. A slice assignment would allocate."""
    for i in range(len(out)):
        out[i] = vector[i]


@kernel
def copy_matrix(out: np.ndarray, matrix: np.ndarray) -> None:
    """out = matrix."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = matrix[i, j]


@kernel
def cholesky(matrix: np.ndarray) -> bool:
    """Factor a Hermitian matrix in its lower triangle. False if it is not positive definite."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k].conjugate()
            if j < i:
                matrix[i, j] = scaled(rest, 1.0 / matrix[j, j].real)
            elif rest.real > 0.0:
                matrix[i, i] = np.sqrt(rest.real)
            else:
                return False
    return True


@kernel
def cholesky_solve(factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with the solution of the system that `cholesky` factored."""
    size = len(factor)
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = scaled(rest, 1.0 / factor[i, i].real)
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, size):
            rest -= factor[k, i].conjugate() * vector[k]
        vector[i] = scaled(rest, 1.0 / factor[i, i].real)


@kernel
def invert_gram(inverse: np.ndarray, gram: np.ndarray) -> float:
    """Write the inverse's columns as rows. `gram` is given in its lower triangle, and is spoilt.

    Returns the trace of the inverse at a unit diagonal, which is about the condition number.
    """
    for k in range(len(gram)):
        inverse[k, k] = gram[k, k]
    if not cholesky(gram):
        return np.inf
    condition = 0.0
    for k in range(len(gram)):
        column, length = inverse[k], inverse[k, k].real
        column[:] = 0.0
        column[k] = 1.0
        cholesky_solve(gram, column)
        condition += column[k].real * length
    return condition


@kernel
def set_gram(gram: np.ndarray, rows: np.ndarray) -> None:
    """The lower triangle of rows·rowsᴴ."""
    for i in range(len(rows)):
        for j in range(i + 1):
            gram[i, j] = correlation(rows, i, j)


@kernel
def power_step(matrix: np.ndarray, vector: np.ndarray, scratch: np.ndarray) -> float:
    """Replace `vector` by the unit vector along matrix·vector, and return that product's length."""
    for i in range(len(vector)):
        scratch[i] = product(matrix[i], vector)
    length = norm(scratch)
    if length > 0.0:
        rescale(vector, scratch, 1.0 / length)
    return length


@kernel
def row_products(out: np.ndarray, one: np.ndarray, two: np.ndarray) -> None:
    """out = one·twoᵀ."""
    for i in range(len(one)):
        for j in range(len(two)):
            out[i, j] = product(one[i], two[j])


@kernel
def add_combinations(out: np.ndarray, weights: np.ndarray, rows: np.ndarray, factor: float) -> None:
    """out += factor·weights·rows."""
    for i in range(len(out)):
        for j in range(len(rows)):
            weight = scaled(weights[i, j], factor)
            for m in range(out.shape[1]):
                out[i, m] += weight * rows[j, m]


@kernel
def scale_rows(matrix: np.ndarray, factors: np.ndarray) -> None:
    """Multiply the energy of each row by its factor."""
    for i in range(len(matrix)):
        rescale(matrix[i], matrix[i], np.sqrt(factors[i]))
