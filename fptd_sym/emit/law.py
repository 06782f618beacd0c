"""The module and the document of a derivation with all orders summed."""

import itertools

import sympy

from ..model.coefficients import coefficients_of
from ..model.diffusion import Model
from ..model.lamperti import unit_drift
from ..model.names import EPS, SIGMA, X
from ..symbolic.result import Setting
from .example import BARRIERS, call_text, trial_values, value_at
from .formulas import formulas_source
from .kernels import Kernels
from .notation import Notation
from .summary import wrapped
from .templates import render
from .typesetting import Typesetter, displays, enclosed

_STEPS = tuple(map(sympy.Rational, ("1/2", "-1/2", "1/10", "-1/10")))  # from barrier to start
_CHECKS = 8  # points between the two at which an example must be regular
_STRONG = 100  # an example's drift times the distance, over the squared noise, stays below this


def law_source(model: Model) -> str:
    """The module's text. Equal models give equal text."""
    formulas, kernels = formulas_source(model), Kernels()
    kernels.add("law.solvers.choice")
    kernels.add("law.distribution.barriers")
    kernels.add("law.distribution.functions")
    kernels.need(*formulas.expressions)
    has_delay = "delay" not in model.parameters
    keywords = (*model.arguments[2:], *["delay"] * has_delay, "rtol")
    return render(
        "law.py.jinja",
        equation="\n    ".join(wrapped(str(model))),
        example=law_example(model),
        drift=ascii(model.drift_text),
        volatility=None if model.volatility_text is None else ascii(model.volatility_text),
        parameters=model.parameters,
        has_sigma=model.has_sigma,
        has_wall="reflect_at" not in model.parameters,
        given=", ".join(f'"{name}": {name}' for name in keywords),
        has_delay=has_delay,
        laplace_variable=Setting(model, None).fresh_symbol("s").name,
        coefficients=formulas.coefficients,
        record=formulas.record,
        imports=kernels.imports(),
        kernels="\n\n\n".join(kernels.bodies.values()),
    )


def law_example(model: Model) -> str:
    """The arguments of ``pdf``: times, and a start and barrier with nothing singular between."""
    found = coefficients_of(model)
    for values, barrier, step in itertools.product(trial_values(model), BARRIERS, _STEPS):
        values |= {EPS: sympy.S.One}
        points = [barrier + step * k / _CHECKS for k in range(_CHECKS + 1)]
        strength = (found.drift * step / found.noise**2).xreplace(values)
        guards = (guard.expression.xreplace(values) for guard in found.guards)
        if all(abs(value_at(strength, x)) < _STRONG for x in points) and all(
            value_at(guard, x) * value_at(guard, barrier) > 0 for guard in guards for x in points
        ):
            return call_text([0.5, 1, 2], barrier + step, barrier, values)
    return call_text([0.5, 1, 2], 1.5, 1, {**next(trial_values(model)), EPS: 1})


def law_latex(model: Model, whole: bool) -> str:
    """A document that compiles with pdflatex; or only the recurrence, which needs only amsmath."""
    notation = Notation(Setting(model, None))
    typesetter, letters = Typesetter(notation), notation.letters

    def defined(*pairs: tuple[str, sympy.Expr]) -> str:
        return displays((left, enclosed("=", typesetter.expression(x), "")) for left, x in pairs)

    recurrence = render("recurrence.tex.jinja", **letters)
    reduced = defined((letters["m"], unit_drift(model)))
    if not whole:
        return f"{reduced}\n{recurrence}"
    noise = [(r"\sigma(x)", model.noise)] * (model.noise != SIGMA)
    return render(
        "law.tex.jinja",
        **letters,
        has_volatility=bool(noise),
        formulas=defined((f"{letters['h']}({X})", model.drift), *noise),
        reduced=reduced,
        recurrence=recurrence,
    )
