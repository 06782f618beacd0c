"""Solve the generator's equation in special functions, where the potential is of a known family.

Each family gives the two solutions of ``u''/2 = (β + V) u`` that the true law takes at the two ends
of the state space. Times ``exp(-∫ h)``, they solve ``generator f = β f``.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy
from sympy import Rational, S, sqrt

from .charts import XI, Chart, Kind
from .integrals import list_terms
from .quotients import cancel
from .signs import is_above_zero, is_not_zero, piecewise
from .special import Hypergeometric2F1, ParabolicCylinderD, WhittakerM, WhittakerW

BETA = sympy.Dummy("beta", positive=True)
Z = sympy.Dummy("z", positive=True)  # the argument of the special functions

KNOWN = (
    "a constant, a parabola (any linear drift), c + l/y^2 + k*y^2 (Bessel, CIR, CEV), "
    "c + b/y + l/y^2, c + b*exp(k*y) + a*exp(2*k*y) (logistic growth), a quadratic in tanh(k*y), "
    "or c + a/sin(k*y)^2 + b/cos(k*y)^2 (Wright-Fisher with mutation)"
)


class Solution(NamedTuple):
    """The solution for one end of the state space."""

    u: sympy.Expr  # in Z
    continuum: sympy.Expr | None = None  # the rate at which a continuous spectrum begins, if any
    holds: sympy.Basic = sympy.true  # the condition that the end is one


@dataclass
class Indices:
    """Names for the indices of the special functions. Later ones may use earlier ones."""

    values: dict[sympy.Symbol, sympy.Expr] = field(default_factory=dict)

    def name(self, value: sympy.Expr) -> sympy.Expr:
        """Return a symbol for the value, or the value itself if it is a number or a symbol."""
        if value.is_Atom or (-value).is_Atom:
            return value
        known = (symbol for symbol, each in self.values.items() if each == value)
        symbol = next(known, sympy.Dummy(f"alpha_{len(self.values) + 1}"))
        self.values[symbol] = value
        return symbol


class Family(NamedTuple):
    functions: str  # what the special functions are called
    argument: sympy.Expr  # Z, as a function of XI
    at_small: Solution  # the solution for the end at which XI is smallest
    at_large: Solution


def solve_family(chart: Chart, indices: Indices) -> Family | None:
    """Return the solutions if the chart's potential belongs to a family, and else None."""
    solvers: dict[Kind, Callable[[Chart, Indices], Family | None]] = {
        Kind.LINE: _solve_on_line,
        Kind.RAY: _solve_on_ray,
        Kind.EXPONENTIAL: _solve_morse,
        Kind.LOGISTIC: _solve_rosen_morse,
        Kind.ARC: _solve_poschl_teller,
    }
    return solvers[chart.kind](chart, indices)


def _coefficients(function: sympy.Expr, count: int) -> list[sympy.Expr] | None:
    """Return the first coefficients of a polynomial in ``XI``, if it has no others."""
    above, below = sympy.fraction(cancel(function))
    powers = [XI**k for k in range(count)]
    terms = list_terms(above, XI)
    if below.has(XI) or any(power not in powers for _, power in terms):
        return None
    signs = {call**2: S.One for call in function.atoms(sympy.sign)}
    sums = (sympy.Add(*(c for c, own in terms if own == power)) for power in powers)
    return [sympy.factor(total.xreplace(signs)) / sympy.factor(below) for total in sums]


def _root_of_twice(level: sympy.Expr) -> sympy.Expr:
    """Return the rate at which u decays where the potential is at this level."""
    return sqrt(2 * BETA + 2 * level)


def _solve_on_line(chart: Chart, indices: Indices) -> Family | None:
    """Solve for a constant or a parabola."""
    if not (found := _coefficients(chart.potential, 3)) or (found[1] != 0 and found[2] == 0):
        return None
    level, slope, curvature = found
    if curvature == 0:
        rate = indices.name(_root_of_twice(level))
        growing, decaying = (Solution(sympy.exp(k * rate * Z), level) for k in (1, -1))
        return Family("exponentials", XI, growing, decaying)
    k, centre = sqrt(2 * curvature), sympy.factor(-slope / (2 * curvature))
    bottom = sympy.factor(level - curvature * centre**2)
    nu = indices.name(-S.Half - BETA / k - bottom / k)
    left, right = (Solution(ParabolicCylinderD(nu, z)) for z in (-Z, Z))
    return Family("parabolic cylinder functions", sqrt(2 * k) * (XI - centre), left, right)


def _exponent_at_end(strength: sympy.Expr) -> sympy.Expr:
    """Return the power of the distance with which u leaves an end where ``h ~ strength/distance``.

    The process is pushed off the end or reflected there, unless the pull is so strong that it
    stays.
    """
    return piecewise([(strength, is_above_zero(strength + S.Half)), (1 - strength, sympy.true)])


def _is_end(strength: sympy.Expr, chart: Chart) -> sympy.Basic:
    """Return the condition that an end is one. A pole of the drift is none at the strength 0."""
    return sympy.true if chart.has_own_ends else is_not_zero(strength)


def _strength_at(end: int, rho: sympy.Expr) -> sympy.Expr:
    """Return the residue of ρ at an end."""
    return sympy.factor(cancel((XI - end) * rho).subs(XI, end))


def _solve_on_ray(chart: Chart, indices: Indices) -> Family | None:
    """Solve for ``c + l/y²``, with either a parabola or ``b/y`` beside it."""
    if not (found := _coefficients(XI**2 * chart.potential, 5)):
        return None
    _, coulomb, level, slope, curvature = found
    strength = _strength_at(0, chart.rho)
    is_plain_wall = strength == 0 and cancel(chart.rho).subs(XI, 0) != 0
    if slope != 0 or (coulomb != 0 and curvature != 0) or is_plain_wall:
        return None
    exponents, holds = (_exponent_at_end(strength), strength), _is_end(strength, chart)
    if curvature != 0:
        k = sqrt(2 * curvature)
        kappa = indices.name(-BETA / (2 * k) - level / (2 * k))
        near, far = (indices.name(_shift(each, S.Half, -Rational(1, 4))) for each in exponents)
        small, large = WhittakerM(kappa, near, Z), WhittakerW(kappa, far, Z)
        root = Z ** Rational(1, 4)
        solutions = Solution(small / root, holds=holds), Solution(large / root)
        return Family("Whittaker's functions", k * XI**2, *solutions)
    rate = _root_of_twice(level)
    near, far = (indices.name(_shift(each, S.One, -S.Half)) for each in exponents)
    if coulomb != 0:
        kappa, functions, rate = indices.name(-coulomb / rate), "Whittaker's functions", 2 * rate
        small, large = WhittakerM(kappa, near, Z), WhittakerW(kappa, far, Z)
    else:
        functions = "Bessel functions"
        small, large = sqrt(Z) * sympy.besseli(near, Z), sqrt(Z) * sympy.besselk(far, Z)
    return Family(functions, rate * XI, Solution(small, holds=holds), Solution(large, level))


def _shift(exponent: sympy.Expr, factor: sympy.Expr, offset: sympy.Expr) -> sympy.Expr:
    """Return ``factor*exponent + offset``, multiplied out within each of the exponent's cases."""
    cases = exponent.args if isinstance(exponent, sympy.Piecewise) else [(exponent, sympy.true)]
    return piecewise((sympy.expand(factor * value + offset), case) for value, case in cases)


def _solve_morse(chart: Chart, indices: Indices) -> Family | None:
    """Solve for a quadratic in an exponential."""
    if not (found := _coefficients(chart.potential, 3)) or found[2] == 0:
        return None
    level, slope, curvature = found
    rate, root = abs(chart.rate), sqrt(2 * curvature)
    kappa, mu = indices.name(-slope / (rate * root)), indices.name(_root_of_twice(level) / rate)
    small, large = (function(kappa, mu, Z) / sqrt(Z) for function in (WhittakerM, WhittakerW))
    argument = 2 * root * XI / rate
    return Family("Whittaker's functions", argument, Solution(small, level), Solution(large))


def _solve_rosen_morse(chart: Chart, indices: Indices) -> Family | None:
    """Solve for a quadratic in a logistic function, which is one in tanh."""
    if not (found := _coefficients(chart.potential, 3)):
        return None
    levels = found[0], sympy.factor(sum(found))
    p, q = (indices.name(_root_of_twice(level) / abs(chart.rate)) for level in levels)
    # Either root of r (r - 1) = 2 v/rate² will do, where v is the coefficient of XI².
    r = indices.name(
        sympy.expand(S.Half + _signless_root(S.One / 4 + 2 * found[2] / chart.rate**2))
    )
    small, large = (
        Z**p * (1 - Z) ** q * Hypergeometric2F1(p + q + r, p + q + 1 - r, 1 + 2 * own, z)
        for own, z in ((p, Z), (q, 1 - Z))
    )
    solutions = Solution(small, levels[0]), Solution(large, levels[1])
    return Family("Gauss's hypergeometric function", XI, *solutions)


def _signless_root(square: sympy.Expr) -> sympy.Expr:
    """Return one of the two square roots, without absolute values."""
    return sqrt(sympy.factor(square)).replace(sympy.Abs, lambda inside: inside)


def _solve_poschl_teller(chart: Chart, indices: Indices) -> Family | None:
    """Solve for ``c + a/sin² + b/cos²``."""
    if not (found := _coefficients(XI * (1 - XI) * chart.potential, 3)):
        return None
    # Near an end, XI is the square of the distance.
    strengths = [2 * _strength_at(end, chart.rho) for end in (0, 1)]
    p, q = (indices.name(_shift(_exponent_at_end(s), S.Half, S.Zero)) for s in strengths)
    w = indices.name(sqrt(sympy.factor(2 * found[2] / chart.rate**2) - 2 * BETA / chart.rate**2))
    small, large = (
        Z**p * (1 - Z) ** q * Hypergeometric2F1(p + q + w, p + q - w, 2 * own + S.Half, z)
        for own, z in ((p, Z), (q, 1 - Z))
    )
    holds = [_is_end(strength, chart) for strength in strengths]
    solutions = Solution(small, holds=holds[0]), Solution(large, holds=holds[1])
    return Family("Gauss's hypergeometric function", XI, *solutions)
