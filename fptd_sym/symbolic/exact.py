"""The exact Laplace transform of the passage time, for a potential of a known family."""

from dataclasses import dataclass
from functools import cached_property

import sympy

from ..errors import InputError
from ..model.diffusion import Model
from ..model.lamperti import describe_kink
from ..model.names import BARRIER, X
from .charts import XI, Chart, Kind, find_charts, find_poles
from .families import BETA, KNOWN, Family, Indices, Solution, Z, solve_family
from .integrals import exponentiate, find_antiderivative, list_terms
from .means import Densities
from .quotients import cancel
from .roots import SquareRoot
from .signs import Case, Reals, Side, is_above_zero, piecewise

_WAY_OUT = (
    "For its values use the method laplace of fptd_sym.FirstPassage or FirstExit, or of the "
    "module that --order all writes"
)
_ENDS = {Kind.LINE: set(), Kind.RAY: {0}, Kind.EXPONENTIAL: {0}}  # of ξ; the others have 0 and 1


@dataclass(frozen=True)
class ExactSolutions:
    """Two solutions of ``generator f = β f``, in the model's own symbols.

    They are functions of ``Z``, which is the ``argument`` at the state x. Each is the one that the
    true law takes at an end of the state space: where ``Z`` is smallest, and where it is largest.
    """

    model: Model
    functions: str
    argument: sympy.Expr
    indices: dict[sympy.Symbol, sympy.Expr]  # that the solutions use
    at_small: Solution
    at_large: Solution
    rises: sympy.Basic  # the condition that the argument grows with x
    holds: sympy.Basic  # the condition on the parameters

    def choose(self, side: Side) -> list[tuple[Solution, sympy.Basic]]:
        """List the solution for the end behind the start, under each sign that decides it."""
        first, second = self.at_large, self.at_small
        if side == "upper":
            first, second = second, first
        cases = [(first, self.rises), (second, sympy.Not(self.rises))]
        return [(solution, case) for solution, case in cases if case != sympy.false]

    def transform(self, side: Side) -> sympy.Expr:
        """Return ``E[exp(-βτ)]`` over the paths that leave by the barrier on this side."""
        places = [each.place for each in self.model.barriers] or [BARRIER]
        cases: list[Case]
        if len(places) == 1:
            cases = [
                (self._at(each.u, X) / self._at(each.u, places[0]), case & each.holds)
                for each, case in self.choose(side)
            ]
        else:
            own, other = places if side == "lower" else places[::-1]
            cases = [(self._vanish(other, X) / self._vanish(other, own), sympy.true)]
        return piecewise((value, sympy.And(case, self.holds)) for value, case in cases)

    def _at(self, solution: sympy.Expr, state: sympy.Expr) -> sympy.Expr:
        indices = {symbol: _let_be_imaginary(value) for symbol, value in self.indices.items()}
        return solution.xreplace(indices | {Z: self.argument.xreplace({X: state})})

    def _vanish(self, end: sympy.Expr, state: sympy.Expr) -> sympy.Expr:
        """Evaluate the solution that vanishes at an end."""
        small, large = self.at_small.u, self.at_large.u
        return self._at(small, state) * self._at(large, end) - (
            self._at(large, state) * self._at(small, end)
        )


def _let_be_imaginary(index: sympy.Expr) -> sympy.Expr:
    """Keep NumPy from giving NaN for a root of a number that falls below 0 as β grows."""
    is_root = index.is_Pow and index.exp == sympy.S.Half
    falls = is_root and index.base.diff(BETA).could_extract_minus_sign()
    return SquareRoot(index.base) if falls else index


class ExactFormulas:
    """A model's exact transform, mean and hit probability, each worked out when first asked for.

    Each attribute raises InputError for a model that does not have it.
    """

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def solutions(self) -> ExactSolutions:
        """What the exact transform is made of."""
        return solve_exactly(self.model)

    @cached_property
    def densities(self) -> Densities:
        """What the mean and the hit probability follow from."""
        return Densities(self.model)


def solve_exactly(model: Model) -> ExactSolutions:
    """Classify the potential and solve its equation; raise InputError if it is of no family."""
    if model.has_time:
        raise InputError(f"a model that depends on time has no exact transform. {_WAY_OUT}")
    reals = Reals.of(model)
    for chart in () if describe_kink(model) else find_charts(model, reals):
        indices, poles = Indices(), find_poles(chart.rho)
        if chart.holds == sympy.false or poles is None or poles - _ENDS.get(chart.kind, {0, 1}):
            continue
        if (family := solve_family(chart, indices)) and (weight := _weigh(chart, family)):
            found = _assemble(model, reals, chart, family, indices, weight)
            _check_barriers(model, reals, chart)
            return found
    raise InputError(
        "this model has no exact transform that is known here. At unit noise, its potential "
        f"(h^2 + h')/2 would have to be {KNOWN}. {_WAY_OUT}"
    )


def _weigh(chart: Chart, family: Family) -> sympy.Expr | None:
    """Return ``exp(-∫ h)`` as a function of ``Z``, up to a constant factor."""
    if (area := find_antiderivative(_split_fractions(chart.rho), XI)) is None:
        return None
    # The argument is linear in XI, or a multiple of its square.
    degree = 2 if family.argument.has(XI**2) else 1
    slope, offset = sympy.Dummy(positive=True), sympy.Dummy()  # which stay unexpanded
    own = {slope: family.argument.diff(XI, degree) / degree, offset: family.argument.subs(XI, 0)}
    xi = ((Z - (offset if own[offset] else 0)) / slope) ** (sympy.S.One / degree)
    logarithms = {sympy.log(XI): sympy.log(Z) / degree, sympy.log(abs(XI - 1)): sympy.log(1 - Z)}
    sums: dict[sympy.Expr, sympy.Expr] = {}
    for factor, function in list_terms(area, XI):
        term = logarithms.get(function) or sympy.expand_multinomial(function.xreplace({XI: xi}))
        for more, each in list_terms(term.xreplace(own), Z):
            sums[each] = sums.get(each, 0) + factor * more
    return exponentiate(-sympy.Add(*(_tidy(c) * each for each, c in sums.items() if each != 1)), Z)


def _split_fractions(rho: sympy.Expr) -> sympy.Expr:
    """Return the partial fractions of ρ, which are plain to see if its only pole is at 0."""
    above, below = sympy.fraction(cancel(rho))
    scale, shape = sympy.factor_terms(below).as_independent(XI, as_Add=False)
    if shape.as_base_exp()[0] not in (XI, 1):
        return sympy.factor(rho)
    sums: dict[sympy.Expr, sympy.Expr] = {}
    for factor, power in list_terms(above, XI):
        sums[power] = sums.get(power, 0) + factor
    return sympy.Add(*(sympy.factor(c / scale) * power / shape for power, c in sums.items()))


def _tidy(constant: sympy.Expr) -> sympy.Expr:
    return sympy.factor(constant) if constant.is_Add else constant


def _assemble(
    model: Model, reals: Reals, chart: Chart, family: Family, indices: Indices, weight: sympy.Expr
) -> ExactSolutions:
    small, large = (
        Solution(
            reals.plain(_merge_powers(weight * each.u)),
            None if each.continuum is None else reals.plain(each.continuum),
            reals.plain(each.holds),
        )
        for each in (family.at_small, family.at_large)
    )
    argument = sympy.factor_terms(family.argument.subs(XI, chart.variable))
    return ExactSolutions(
        model,
        family.functions,
        reals.plain(sympy.powsimp(argument, combine="exp")),
        {symbol: reals.plain(value) for symbol, value in indices.values.items()},
        small,
        large,
        rises=reals.plain(_rises(chart, reals.x)),
        holds=reals.plain(chart.holds) & reals.domain,
    )


def _merge_powers(product: sympy.Expr) -> sympy.Expr:
    """Write each base once, with a tidy exponent."""
    factors = []
    for base, exponent in sympy.powsimp(product, combine="exp").as_powers_dict().items():
        tidy = sympy.factor_terms(exponent) if base == sympy.E else sympy.expand(exponent)
        factors.append(base**tidy)
    return sympy.Mul(*factors)


def _rises(chart: Chart, x: sympy.Symbol) -> sympy.Basic:
    """Return the condition that a chart's variable grows with the state."""
    if chart.rises is not None:
        return chart.rises
    slope = chart.variable.diff(x).replace(sympy.sign, lambda inside: inside)
    return is_above_zero(sympy.powsimp(sympy.factor_terms(slope)))


def _check_barriers(model: Model, reals: Reals, chart: Chart) -> None:
    """Refuse a barrier that is given on an end of the state space, where the formula is a limit."""
    for barrier in model.barriers:
        place = chart.variable.xreplace({reals.x: reals.real(barrier.place)})
        if place in _ENDS.get(chart.kind, {0, 1}) or place.has(sympy.zoo, sympy.oo, sympy.nan):
            raise InputError(
                f"{barrier.keyword} lies on an end of the state space, where the exact transform "
                f"is only a limit; give it as a parameter and take that limit. {_WAY_OUT}"
            )
