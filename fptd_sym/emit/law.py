"""The module and the document of a derivation with all orders summed."""

import sympy

from ..model.diffusion import Model
from ..model.lamperti import unit_drift
from ..model.names import SIGMA
from ..symbolic.result import Setting
from .example import law_example
from .formulas import formulas_source
from .kernels import Kernels
from .notation import Notation
from .summary import wrapped
from .templates import render
from .typesetting import Typesetter, displays, enclosed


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


def law_latex(model: Model, exact: str | None = None) -> str:
    """Return the method's equations for amsmath or, given the exact sections, a whole document."""
    notation = Notation(Setting(model, None))
    typesetter, letters = Typesetter(notation), notation.letters

    def defined(*pairs: tuple[str, sympy.Expr]) -> str:
        return displays((left, enclosed("=", typesetter.expression(x), "")) for left, x in pairs)

    method = render("evolution.tex.jinja" if model.has_time else "recurrence.tex.jinja", **letters)
    reduced = defined((letters["m"], unit_drift(model)))
    if exact is None:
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
        exact=exact,
    )
