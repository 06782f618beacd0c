"""Two solutions of ``f''/2 - mu f' = βf`` on each of many panels of length 1, for many β.

The local exponential is divided out, ``f = exp(∫k) g``, and g comes from Radau collocation of
``g'' + 2(k - mu) g' + (k' + k² - 2k mu - 2β) g = 0``. So a panel may be any number of decay
lengths wide.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..runtime.arrays import Array
from ..runtime.collocation import INTEGRATE, NODE_COUNT, NODES, TO_LEGENDRE, WEIGHTS

_AT_START = legendre.legval(-1, TO_LEGENDRE)
_SLOPES = legendre.legvander(2 * NODES - 1, NODE_COUNT - 2) @ legendre.legder(TO_LEGENDRE, scl=2)
_IDENTITY = np.eye(NODE_COUNT)
_BATCH = 1024  # matrices in memory at a time


class Transfer(NamedTuple):
    """Arrays are [panel, case]."""

    slopes: Array  # g' at [s, panel, case, node], from (g, g') = (1, 0) and (0, 1)
    first: Array  # k where the panel begins
    last: Array
    mean: Array
    bend: Array  # the last Legendre coefficients of k
    stiffness: Array  # the size of sqrt(mu² + 2β)
    is_hopeless: Array  # whether g changes by far more e-folds than the nodes can follow


def local_rate(mu: Array, betas: Array) -> tuple[Array, Array]:
    """For a constant drift f is ``exp(kr)``. Returns k, without cancellation, and ``k - mu``."""
    root = np.sqrt(mu * mu + 2 * betas + 0j)
    return np.where(mu < 0, 2 * betas / (root - mu), mu + root), root


def transfer(steps: Array, mu: Array, betas: Array) -> Transfer:
    """``steps`` and ``mu`` are [panel, node], and ``betas`` is [panel, case].

    k is the local rate in the middle of the panel. Where nothing needs dividing out it is 0, which
    keeps the relative accuracy of a tiny f'. Where the rate changes much, k follows it.
    """
    middle = mu[:, NODE_COUNT // 2, None]
    k, root = local_rate(middle, betas)
    stiffness = np.abs(root)
    gentle = np.abs(middle) + stiffness <= 3
    neutral = (root.real == 0) | (stiffness <= 1)
    k = np.where(gentle, 0, np.where(neutral, middle, k))
    rest = np.where(gentle, -2 * betas, np.where(neutral, -root * root, 0))
    if not np.iscomplexobj(betas):
        k, rest = k.real, rest.real
    deviation = mu - middle
    swing = np.abs(deviation).max(axis=1)[:, None] * np.abs(k) / (1 + stiffness)
    slopes = _constant_rate(steps, deviation, k - middle, k, rest)
    # Collocation damps a solution that grows much faster than exp(kr), and then cannot see it.
    rise = (local_rate(mu.max(axis=1)[:, None], betas)[0] - k).real
    hopeless = (swing > 100) | (rise > 24)
    result = Transfer(slopes, k, k.copy(), k.copy(), 0 * swing, stiffness, hopeless)
    if (steep := (swing > 2) & (root.real > 8)).any():
        _follow_rate(result, steps, mu, betas, np.nonzero(steep))
    return result


def _constant_rate(steps: Array, deviation: Array, excess: Array, k: Array, rest: Array) -> Array:
    """Integrated once, the equation is a combination of four matrices that are free of β."""
    integrate = INTEGRATE * steps[:, None, :]
    varying = -2 * integrate * deviation[:, None, :]
    parts = [_IDENTITY + varying, 2 * integrate, varying @ integrate, integrate @ integrate]
    matrices = np.array(parts, k.dtype).reshape(4, len(k), -1).swapaxes(0, 1)
    factors = np.stack([np.ones_like(k), excess, k, rest], axis=-1)
    result = np.ones((*k.shape, NODE_COUNT, 2), k.dtype)
    result[..., 0] = factors[..., 2:] @ -np.stack([varying, integrate], axis=1).sum(axis=-1)
    batch = max(1, _BATCH // k.shape[1])
    for first in range(0, len(k), batch):
        some = slice(first, first + batch)
        systems = (factors[some] @ matrices[some]).reshape(-1, k.shape[1], NODE_COUNT, NODE_COUNT)
        result[some] = np.linalg.solve(systems, result[some])
    return result.transpose(3, 0, 1, 2)


def _follow_rate(
    result: Transfer, steps: Array, mu: Array, betas: Array, where: tuple[Array, ...]
) -> None:
    """Solve again with the local rate at every node, wherever that is smooth."""
    for first in range(0, len(where[0]), _BATCH):
        panel, case = (index[first : first + _BATCH] for index in where)
        k, root = local_rate(mu[panel], betas[panel, case, None])
        smooth = root.real.min(axis=1) > 0.2 * np.abs(root).max(axis=1)
        k, root, panel, case = k[smooth], root[smooth], panel[smooth], case[smooth]
        if not np.iscomplexobj(betas):
            k, root = k.real, root.real
        change, step = k - k[:, -1:], steps[panel]
        integrate = INTEGRATE * step[:, None, :]
        forcing = INTEGRATE * (change @ _SLOPES.T)[:, None, :]
        systems = _IDENTITY + 2 * integrate * root[:, None, :] + forcing @ integrate
        sides = np.stack([-forcing.sum(axis=-1), np.ones_like(k)], axis=-1)
        result.slopes[:, panel, case] = np.linalg.solve(systems, sides).transpose(2, 0, 1)
        result.first[panel, case] = k[:, -1] + change @ _AT_START
        result.last[panel, case] = k[:, -1]
        result.mean[panel, case] = k[:, -1] + (change * step) @ WEIGHTS
        result.bend[panel, case] = np.abs((change * step) @ TO_LEGENDRE[-2:].T).sum(axis=-1)
        result.is_hopeless[panel, case] = False
