"""The module and the document of a derivation with all orders summed."""

import itertools
import math

import sympy

from ..model.coefficients import coefficients_of
from ..model.diffusion import Model
from ..model.lamperti import unit_drift
from ..model.names import EPS, SIGMA, TIME
from ..symbolic.result import Setting
from .example import call_text, plainest_call, trial_settings, value_at
from .formulas import formulas_source
from .kernels import Kernels
from .notation import Notation
from .summary import wrapped
from .templates import render
from .typesetting import Typesetter, displays, enclosed

_TIMES = [sympy.Rational(k, 10) for k in range(1, 21)]  # a pole in time lies on one of these
_STEPS = tuple(map(sympy.Rational, ("1/2", "-1/2", "1/10", "-1/10")))  # from barrier to start
_CHECKS = 8  # points between the two at which an example must be regular
_STRONG = 100  # an example's drift times the distance, over the squared noise, stays below this


def law_source(model: Model) -> str:
    """The module's text. Equal models give equal text."""
    formulas, kernels = formulas_source(model), Kernels()
    kernels.add("law.solvers.time.solver" if model.has_time else "law.solvers.choice")
    kernels.add("law.solvers.layers")
    kernels.add("law.distribution.barriers")
    kernels.add("law.distribution.functions")
    kernels.need(*formulas.expressions)
    has_delay = "delay" not in model.parameters
    keywords = (*model.arguments[1 + model.takes_barrier :], *["delay"] * has_delay, "rtol")
    return render(
        "law.py.jinja",
        equation="\n    ".join(wrapped(str(model))),
        example=law_example(model),
        drift=ascii(model.drift_text),
        volatility=None if model.volatility_text is None else ascii(model.volatility_text),
        parameters=model.parameters,
        has_sigma=model.has_sigma,
        has_time=model.has_time,
        barrier_count=len(model.barriers),
        takes_barrier=model.takes_barrier,
        has_wall="reflect_at" not in model.parameters,
        given=", ".join(f'"{name}": {name}' for name in keywords),
        has_delay=has_delay,
        laplace_variable=Setting(model, None).fresh_symbol("s").name,
        coefficients=formulas.coefficients,
        record=formulas.record,
        rules=formulas.rules,
        imports=kernels.imports(),
        kernels="\n\n\n".join(kernels.bodies.values()),
    )


def law_example(model: Model) -> str:
    """The arguments of ``pdf``: times, and a start and barriers with nothing singular between."""
    found = coefficients_of(model)
    for (values, ends), step in itertools.product(trial_settings(model), _STEPS):
        barrier, values = ends[0], values | {EPS: sympy.S.One}
        start = (barrier + ends[1]) / 2 if ends[1:] else barrier + step
        step = ends[1] - barrier if ends[1:] else step
        points = [barrier + step * k / _CHECKS for k in range(_CHECKS + 1)]
        frozen = values | {TIME: sympy.S.Half}
        moving = (found.drift * step / found.noise**2).xreplace(values)
        later = (moving.xreplace({TIME: t}) for t in _TIMES if model.has_time)
        if any(math.isnan(value_at(each, start)) for each in later):
            continue
        strength = moving.xreplace(frozen)
        guards = (guard.expression.xreplace(frozen) for guard in found.guards)
        if all(abs(value_at(strength, x)) < _STRONG for x in points) and all(
            value_at(guard, x) * value_at(guard, barrier) > 0 for guard in guards for x in points
        ):
            return call_text(model, [0.5, 1, 2], start, barrier, values)
    return plainest_call(model)


def law_latex(model: Model, whole: bool) -> str:
    """A document that compiles with pdflatex; or only the method's equations, which need only
    amsmath."""
    notation = Notation(Setting(model, None))
    typesetter, letters = Typesetter(notation), notation.letters

    def defined(*pairs: tuple[str, sympy.Expr]) -> str:
        return displays((left, enclosed("=", typesetter.expression(x), "")) for left, x in pairs)

    method = render("evolution.tex.jinja" if model.has_time else "recurrence.tex.jinja", **letters)
    reduced = defined((letters["m"], unit_drift(model)))
    if not whole:
        return f"{reduced}\n{method}"
    time = ", t" * model.has_time
    noise = [(rf"\sigma(x{time})", model.noise)] * (model.noise != SIGMA)
    barriers = [(rf"\mathrm{{{each.keyword}}}", each.place) for each in model.barriers]
    return render(
        "moving.tex.jinja" if model.has_time else "law.tex.jinja",
        **letters,
        has_volatility=bool(noise),
        formulas=defined((f"{letters['h']}(x{time})", model.drift), *noise, *barriers),
        reduced=reduced,
        method=method,
    )
