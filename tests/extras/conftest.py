"""A likelihood whose posterior is known by quadrature."""

import numpy as np
import pytest
from scipy import stats

from fptd_sym import Likelihood

TIMES = np.random.default_rng(0).wald(1, 4, 30)


@pytest.fixture
def wald():
    return Likelihood("v", TIMES, x0=0, barrier=1, sigma="s")


@pytest.fixture
def check_posterior():
    """For the priors uniform(0.2, 3) on v, and uniform(0.2, 1.5) on s."""
    v, s = np.meshgrid(np.linspace(0.2, 3, 281), np.linspace(0.2, 1.5, 261))
    logs = sum(stats.invgauss.logpdf(t, s**2 / v, scale=1 / s**2) for t in TIMES)
    weights = np.exp(logs - logs.max())

    def check(samples):
        for name, grid in (("v", v), ("s", s)):
            mean = np.average(grid, weights=weights)
            spread = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
            assert float(np.mean(samples[name])) == pytest.approx(mean, abs=0.25 * spread)
            assert float(np.std(samples[name])) == pytest.approx(spread, rel=0.2)

    return check
