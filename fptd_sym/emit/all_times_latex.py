"""State the formula for all times in LaTeX, in the user's own terms."""

import sympy

from ..model.effort import attempt
from ..model.names import BARRIER, NAMED_BARRIER, SIGMA, X
from ..symbolic.early import close_early_formula
from ..symbolic.potential import Potential, integrate_taylor
from ..symbolic.result import Setting
from ..symbolic.terms import DISTANCE, to_sum
from .notation import Notation
from .templates import render
from .typesetting import Typesetter, displays, enclosed

_CALLS = 600_000  # that SymPy may spend on tidying the potential: about a quarter of a second


def all_times_latex(potential: Potential, exact: str | None = None) -> str:
    """Return the two formulas for amsmath or, given the exact sections, a whole document."""
    whole = exact is not None
    model, notation = potential.model, Notation(Setting(potential.model, None))
    typesetter, letters = Typesetter(notation), notation.letters
    named = {NAMED_BARRIER: notation.named(r"\mathit{barrier}")}

    def define(*pairs: tuple[str, sympy.Expr]) -> str:
        return displays(
            (left, enclosed("=", typesetter.expression(value.xreplace(named)), ""))
            for left, value in pairs
        )

    noise = [(r"\sigma(x)", model.noise)] * (model.noise != SIGMA)
    barriers = [(rf"\mathrm{{{each.keyword}}}", each.place) for each in model.barriers]
    return render(
        "all_times.tex.jinja" if whole else "all_times_formulas.tex.jinja",
        **letters,
        whole=whole,
        exact=exact,
        two=len(model.barriers) == 2,
        has_volatility=bool(noise),
        formulas=define((f"{letters['h']}(x)", model.drift), *noise, *barriers),
        potential=define(
            (f"{letters['y']}(x)", potential.change.forward),
            (f"{letters['m']}(x)", potential.drift),
            (f"{letters['V']}(x)", _shorten(potential.potential)),
        ),
        closed=_close_coefficients(potential, typesetter, named) if potential.taylor else None,
    )


def _shorten(potential: sympy.Expr) -> sympy.Expr:
    """Return the partial fractions of a rational potential, if they are quick to find and short."""
    if potential.is_polynomial(X) or not potential.has(X):
        return potential
    fractions = attempt(lambda: sympy.apart(sympy.cancel(sympy.expand(potential)), X), _CALLS)
    if fractions is None:
        return potential
    fractions = sympy.Add(*map(sympy.factor, sympy.Add.make_args(fractions)))
    return fractions if fractions.count_ops() <= 2 * potential.count_ops() else potential


def _close_coefficients(
    potential: Potential, typesetter: Typesetter, named: dict[sympy.Symbol, sympy.Symbol]
) -> dict[str, object]:
    """Typeset the drift's Taylor coefficients, and the area, V0 and the b_n in terms of them."""
    notation, letters = typesetter.notation, typesetter.notation.letters
    side = notation.named(letters["chi"])
    definitions, taylor = [], []
    for k, coefficient in enumerate(potential.taylor):
        value = side ** ((k + 1) % 2) * coefficient.xreplace({X: BARRIER} | named)
        if not value.is_Rational:
            definitions.append((f"{letters['c']}_{{{k}}}", typesetter.expression(value)))
        taylor.append(value if value.is_Rational else notation.named(definitions[-1][0]))
    mean, b = close_early_formula(taylor)
    sums = [(letters["A"], integrate_taylor(taylor)), (f"{letters['V']}_0", mean)]
    sums += [
        (f"{letters['b']}_{{{n}}}", value)
        for n, value in enumerate(b)
        if n > 1 and mean.has(DISTANCE)
    ]
    equations = [
        (left, typesetter.series([(to_sum(value), "")]) if value else ["0"]) for left, value in sums
    ]
    return {
        "is_exact": not mean.has(DISTANCE),
        "taylor": displays((left, enclosed("=", pieces, "")) for left, pieces in definitions),
        "sums": displays((left, enclosed("=", pieces, "")) for left, pieces in equations),
    }
