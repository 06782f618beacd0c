"""The distributions that an argument can have. Each meets ``Distribution``."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, gammaln, log_ndtr, ndtr, ndtri, ndtri_exp

from ....arrays import Array
from ...numerics.accuracy import EPSILON
from ...numerics.duals import ROOT_TWO_PI, plain, with_value

LOG_ROOT_TWO_PI = float(np.log(ROOT_TWO_PI))
FARTHEST_SCORE = 37.0  # beyond it, the tail of the normal distribution underflows
HAIR = 4 * EPSILON  # of their sizes: values keep so far from the ends, which may be barriers


class Normal(NamedTuple):
    mean: Any
    sd: Any

    @property
    def limits(self) -> tuple[Any, Any]:
        return -np.inf, np.inf

    def window(self, reach: float) -> tuple[Any, Any]:
        return -reach, reach

    def value(self, y: Any) -> Any:
        return self.mean + self.sd * y

    def place(self, value: Any) -> Any:
        return in_units(value - self.mean, self.sd)

    def log_density(self, y: Any) -> Any:
        return -y * y / 2 - LOG_ROOT_TWO_PI

    def quantile(self, share: Array) -> Array:
        return ndtri(share)

    def faults(self) -> Iterator[tuple[Any, str]]:
        yield self.sd < 0, "its standard deviation is negative; give 0 or more"


class CutNormal(Normal):
    """Given that it is positive."""

    @property
    def limits(self) -> tuple[Any, Any]:
        return np.where(self.sd > 0, -self.mean / self.sd, -np.inf), np.inf

    def window(self, reach: float) -> tuple[Any, Any]:
        low = plain(self.limits[0])
        return np.maximum(low, -reach), np.hypot(np.maximum(low, 0), reach)

    def value(self, y: Any) -> Any:
        value = super().value(y)
        return with_value(value, np.maximum(plain(value), 0))

    def log_density(self, y: Any) -> Any:
        return super().log_density(y) - np.where(self.sd > 0, log_ndtr(self.mean / self.sd), 0)

    def quantile(self, share: Array) -> Array:
        return -ndtri_exp(np.log1p(-share) + log_ndtr(-self.limits[0]))

    def faults(self) -> Iterator[tuple[Any, str]]:
        yield from super().faults()
        yield (self.sd == 0) & (self.mean < 0), "it is never positive; raise its mean"


class Lognormal(Normal):
    def value(self, y: Any) -> Any:
        return np.exp(super().value(y))

    def place(self, value: Any) -> Any:
        return np.where(value > 0, super().place(np.log(value)), -np.inf)


class Uniform(NamedTuple):
    low: Any
    high: Any

    @property
    def limits(self) -> tuple[Any, Any]:
        return 0.0, 1.0

    def window(self, reach: float) -> tuple[Any, Any]:
        return self.limits

    def value(self, y: Any) -> Any:
        value, low, high = self.low + (self.high - self.low) * y, plain(self.low), plain(self.high)
        hair = np.minimum(HAIR * np.maximum(abs(low), abs(high)), (high - low) / 2)
        return with_value(value, np.clip(plain(value), low + hair, high - hair))

    def place(self, value: Any) -> Any:
        return in_units(value - self.low, self.high - self.low)

    def log_density(self, y: Any) -> Any:
        return 0.0

    def quantile(self, share: Array) -> Array:
        return share

    def faults(self) -> Iterator[tuple[Any, str]]:
        yield self.low > self.high, "its ends are in the wrong order; give the lower one first"


class Beta(NamedTuple):
    """Its share of the way from low to high is the normal distribution function of y."""

    p: Any
    q: Any
    low: Any
    high: Any

    @property
    def limits(self) -> tuple[Any, Any]:
        return -np.inf, np.inf

    def window(self, reach: float) -> tuple[Any, Any]:
        p, q = plain(self.p), plain(self.q)
        ends = ndtri(betaincinv(p, q, ndtr(-reach))), -ndtri(betaincinv(q, p, ndtr(-reach)))
        return tuple(np.clip(ends, -FARTHEST_SCORE, FARTHEST_SCORE))

    def value(self, y: Any) -> Any:
        return Uniform(self.low, self.high).value(ndtr(y))

    def place(self, value: Any) -> Any:
        share = Uniform(self.low, self.high).place(value)
        return np.where(share <= 0, -np.inf, np.where(share >= 1, np.inf, ndtri(share)))

    def log_density(self, y: Any) -> Any:
        p, q = self.p, self.q
        scale = gammaln(p + q) - gammaln(p) - gammaln(q) - LOG_ROOT_TWO_PI
        return (p - 1) * log_ndtr(y) + (q - 1) * log_ndtr(-y) - y * y / 2 + scale

    def quantile(self, share: Array) -> Array:
        return ndtri(betaincinv(self.p, self.q, share))

    def faults(self) -> Iterator[tuple[Any, str]]:
        yield (self.p <= 0) | (self.q <= 0), "its first two numbers, p and q, must be positive"
        yield from Uniform(self.low, self.high).faults()


def in_units(way: Any, unit: Any) -> Any:
    """With a unit of 0, everything is infinitely far to one side."""
    return np.where(unit > 0, way / unit, np.where(way > 0, np.inf, -np.inf))


def of_cases(distribution: Any, cases: Array) -> Any:
    return type(distribution)(*(x[cases] if len(x) > 1 else x for x in distribution))


def window_reach(target: float) -> float:
    """In standard deviations. What lies beyond is negligible, unless the law weighs it up."""
    return float(np.ceil(np.sqrt(-2 * np.log(target)) + 0.5))
