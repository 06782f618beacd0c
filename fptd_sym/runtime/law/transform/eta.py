"""Ixaru's functions, and sums of them with coefficients that do not depend on their argument.

    η_-1 = cosh √Z,   η_0 = sinh √Z / √Z,   η_m = (η_{m-2} - (2m - 1) η_{m-1}) / Z.

Along an axis of ETA_COUNT entries, index m + 1 belongs to η_m.
"""

import math

import numpy as np

from ...arrays import Array

ETA_COUNT = 17
TAYLOR_REACH = 64.0  # of |Z|. Beyond it the recurrence upwards is stable for all these m
ETA_BLOCK_BYTES = 64_000  # of z at a time, so that its powers stay in the cache
POWER_COUNT = 24  # Taylor terms that reach rounding there


def eta_tables() -> Array:
    """[kind, m + 1, power]: η_m as a series in Z, and as polynomials in 1/Z times η_-1 and η_0."""
    tables = np.zeros((ETA_COUNT, 3, POWER_COUNT))
    for m in range(-1, ETA_COUNT - 1):
        for k in range(POWER_COUNT):
            odd = math.prod(range(2 * (m + k) + 1, 0, -2))
            tables[m + 1, 0, k] = 1 / (2**k * math.factorial(k) * odd)
    tables[0, 1, 0] = tables[1, 2, 0] = 1
    for m in range(1, ETA_COUNT - 1):
        tables[m + 1, 1:, 1:] = (tables[m - 1] - (2 * m - 1) * tables[m])[1:, :-1]
    return tables.swapaxes(0, 1).copy()


ETA_TABLES = eta_tables()
ETA_AT_ZERO = ETA_TABLES[0, :, 0]


def weighted(weights: Array, terms: Array) -> Array:
    """``Σ weights[..., row, k] terms[k, ..., point]`` at [row, ..., point], for real weights."""
    sums = np.empty((weights.shape[-2], *terms.shape[1:]), terms.dtype)
    # Real and imaginary parts lie side by side, so all of it is one real product.
    order = (*range(1, terms.ndim - 1), 0, terms.ndim - 1)
    np.matmul(weights, terms.view(float).transpose(order), out=sums.view(float).transpose(order))
    return sums


def eta_sums(weights: Array, z: Array) -> tuple[Array, Array, Array]:
    """``Σ weights[..., row, m + 1] η_m(z[..., point])`` at [row, ..., point].

    Where |z| is large, ``exp(√z)`` is divided out. Also returns that √z, which is 0 elsewhere, and
    ``exp(-√z)``. For real z they are real: below -TAYLOR_REACH the sums are NaN.
    """
    if z.nbytes > ETA_BLOCK_BYTES and len(z) > 1:
        count = min(math.ceil(z.nbytes / ETA_BLOCK_BYTES), len(z))
        own = np.array_split(weights, count) if len(weights) > 1 else [weights] * count
        parts = map(eta_sums, own, np.array_split(z, count))
        sums, rate, shrink = (np.concatenate(x, axis=-z.ndim) for x in zip(*parts, strict=True))
        return sums, rate, shrink
    is_large = abs(z) > TAYLOR_REACH
    powers = np.empty((POWER_COUNT, *z.shape), z.dtype)
    powers[0], powers[1] = 1, z
    large = z[is_large]
    powers[1][is_large] = 1 / large
    known = 2
    while known < POWER_COUNT:
        more = min(known - 1, POWER_COUNT - known)
        np.multiply(powers[1 : more + 1], powers[known - 1], out=powers[known : known + more])
        known += more
    tables = (weights[..., None, :, :] @ ETA_TABLES).reshape(*weights.shape[:-2], -1, POWER_COUNT)
    result, with_cosh, with_sinh = weighted(tables, powers).reshape(3, -1, *z.shape)
    rate, shrink = np.zeros(z.shape, z.dtype), powers[0]
    if len(large):
        rate[is_large] = root = np.sqrt(large)
        shrink[is_large] = small = np.exp(-root)
        half = small * small / 2
        cosh, sinh = np.zeros((2, *z.shape), z.dtype)
        cosh[is_large], sinh[is_large] = 0.5 + half, (0.5 - half) / root
        with_cosh *= cosh
        with_sinh *= sinh
        with_cosh += with_sinh
        np.copyto(result, with_cosh, where=is_large)
    return result, rate, shrink
