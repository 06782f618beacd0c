"""A model as a Schrödinger equation, from which the formula for all times is written.

In the state y, whose noise is dW, let h be the drift and ``V = (h² + h')/2``. With A the area under
h from the barrier to the start, the transform of the passage time is
``exp(-A) u(start)/u(barrier)``, where ``u''/2 = (β + V) u``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from ..errors import InputError
from ..model.changes import find_change
from ..model.coefficients import coefficients_of
from ..model.diffusion import Model
from ..model.drifts import is_small_polynomial
from ..model.lamperti import Lamperti, describe_kink, unit_drift
from ..model.names import X
from ..model.printing import formula
from ..model.reals import derivative
from ..model.spellings import _side
from .terms import DISTANCE

FULL_MODULE = (
    'Use --order all without --plain or --language (in Python, order="all" alone), '
    "which gives the true law of any model"
)
_MAX_DEGREE = 8  # of a drift whose area is written out
_MAX_CHANGED_DEGREE = 1  # the same after a change of state, where each derivative is slow to tidy


@dataclass(frozen=True)
class Potential:
    """What is symbolic in the formula for all times. Expressions are in the user's state x."""

    model: Model
    change: Lamperti
    drift: sympy.Expr  # h
    potential: sympy.Expr  # V
    taylor: tuple[sympy.Expr, ...]  # of h in y about x, if that series ends; else empty
    guards: tuple[sympy.Expr, ...]  # at whose zeros the drift may be singular

    @property
    def is_regular(self) -> bool:
        """Whether the formulas hold on the whole line, for any parameters."""
        return self.model.volatility is None and not self.guards

    @property
    def area(self) -> sympy.Expr | None:
        """The area under h from x over the ``DISTANCE`` in y, if h is a polynomial in y.

        Unlike the difference of an antiderivative, this form keeps its digits far from the origin,
        and divides by no parameter that may be 0.
        """
        return integrate_taylor(self.taylor) if self.taylor else None


def integrate_taylor(taylor: Sequence[sympy.Expr]) -> sympy.Expr:
    """Integrate the polynomial with these coefficients from 0 to the ``DISTANCE``."""
    return sympy.Add(*(c * DISTANCE ** (k + 1) / (k + 1) for k, c in enumerate(taylor)))


def derive_potential(model: Model) -> Potential:
    """Change the state to unit noise and form the potential; raise InputError if that fails."""
    if model.has_time:
        raise _refusal("a model that depends on the time t")
    if kink := describe_kink(model):
        raise _refusal(kink)
    if (change := find_change(model)) is None:
        raise _refusal(
            f"the volatility {formula(model.noise)}: the change of state to unit noise, the "
            "integral of 1/volatility, could not be found and inverted in closed form"
        )
    drift = unit_drift(model)
    if model.noise.has(X):
        drift = sympy.Add(*map(sympy.factor_terms, sympy.Add.make_args(drift)))
    potential = (drift**2 + slope_in_y(drift, model)) / 2
    _check_barriers(model, change.forward + potential)
    return Potential(model, change, drift, potential, _expand(drift, model), _guards(model))


def slope_in_y(function: sympy.Expr, model: Model) -> sympy.Expr:
    """Differentiate a function of x in the state y."""
    terms = (model.noise * term for term in sympy.Add.make_args(derivative(function)))
    return sympy.Add(*(map(sympy.factor_terms, terms) if model.noise.has(X) else terms))


def _check_barriers(model: Model, formulas: sympy.Expr) -> None:
    """Refuse barriers that no values of the parameters can make valid."""
    places = [each.place for each in model.barriers]
    if len(places) == 2 and (places[1] - places[0]).is_nonpositive:
        raise InputError("lower must lie below upper; exchange them")
    for barrier in model.barriers:
        if formulas.xreplace({X: barrier.place}).has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
            raise _refusal(f"a barrier on a singular point, as {barrier.keyword} is")


def _refusal(subject: str) -> InputError:
    return InputError(f"there is no formula for all times for {subject}. {FULL_MODULE}")


def _expand(drift: sympy.Expr, model: Model) -> tuple[sympy.Expr, ...]:
    """Return the drift's Taylor coefficients in y, or none if the series does not soon end."""
    if not model.noise.has(X) and not is_small_polynomial(drift):
        return ()
    coefficients = [drift]
    for k in range(1, 2 + (_MAX_CHANGED_DEGREE if model.noise.has(X) else _MAX_DEGREE)):
        if (following := slope_in_y(coefficients[-1], model) / k) == 0:
            return tuple(coefficients)
        coefficients.append(following)
    return ()


def _guards(model: Model) -> tuple[sympy.Expr, ...]:
    """List the drift's denominators, radicands and arguments of logarithms.

    Those of the volatility are left out: the change of state ends there by itself.
    """
    noise_alone = Model(sympy.S.Zero, model.volatility, "0", model.volatility_text)
    shared = coefficients_of(noise_alone).guards
    own = (guard for guard in coefficients_of(model).guards if guard not in shared)
    return tuple(guard.expression.replace(_side, sympy.sign) for guard in own)
