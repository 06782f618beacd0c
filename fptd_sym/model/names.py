"""Which names a formula may use, and what they mean."""

import keyword
import unicodedata

import sympy

X = sympy.Symbol("x")
BARRIER = sympy.Symbol("barrier")
# What a barrier's formula calls ``barrier``. It is a parameter, which may differ from its place.
NAMED_BARRIER = sympy.Symbol("barrier", finite=True)
EPS = sympy.Symbol("eps")
SIGMA = sympy.Symbol("sigma")
TIME = sympy.Symbol("t")

_PLAIN = "exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
FUNCTIONS = {name: getattr(sympy, name) for name in _PLAIN.split()}
FUNCTIONS |= {f"arc{name[1:]}": f for name, f in FUNCTIONS.items() if name.startswith("a")}
FUNCTIONS |= {
    "ln": sympy.log,
    "log2": lambda z: sympy.log(z) / sympy.log(2),
    "log10": lambda z: sympy.log(z) / sympy.log(10),
    "cot": lambda z: sympy.cos(z) / sympy.sin(z),
    "sec": lambda z: 1 / sympy.cos(z),
    "csc": lambda z: 1 / sympy.sin(z),
    "coth": lambda z: 1 / sympy.tanh(z),
    "sech": lambda z: 1 / sympy.cosh(z),
    "csch": lambda z: 1 / sympy.sinh(z),
}
# Functions only before a bracket; elsewhere these names are parameters.
KINKS = {
    "abs": sympy.Abs,
    "sign": sympy.sign,
    "step": sympy.Heaviside,
    "min": sympy.Min,
    "max": sympy.Max,
}
SPECIAL = {"erf": sympy.erf, "erfc": sympy.erfc}  # likewise
BRACKETED = KINKS | SPECIAL
EXTREMA = ("min", "max")  # the functions of several arguments

_UNSUPPORTED = """
    acot acoth acsc airy airyai airybi asec atan2 arctan2 besseli besselj besselk bessely cbrt
    ceil ceiling clip conjugate digamma dirac diracdelta ei erfcx erfi erfinv exp2 expi
    expit expm1 fabs factorial floor gammainc gammaln heaviside hypot lambertw lgamma log1p
    loggamma logistic logit maximum minimum mod ndtr piecewise polygamma pow power relu
    round sgn sigmoid sinc softplus square trunc where
"""
UNSUPPORTED_FUNCTIONS = frozenset(_UNSUPPORTED.split())

# name: (what it already means, a name to use instead)
RESERVED = {
    "t": ("the time, on which only the drift, the volatility and the barriers may depend", "tau"),
    "eps": ("the factor that already multiplies the whole drift", "k"),
    "x0": ("the starting point", "x_ref"),
    "barrier": ("the level to be reached", "level"),
    "order": ("the order of the series", "n"),
    "check": ("the switch for the accuracy guard", "c"),
    "rtol": ("the accuracy that is asked for", "r"),
    "drift": ("the drift formula itself", "mu"),
    "volatility": ("the volatility formula itself", "nu"),
}

_LOWER = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
    tau upsilon phi chi psi omega"""
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = frozenset((_LOWER + " " + _UPPER).split())


def greek_name(letter: str) -> str | None:
    """Given one character, return its ASCII name if it is a Greek letter.

    >>> greek_name("λ"), greek_name("Ω"), greek_name("é")
    ('lambda', 'Omega', None)
    """
    words = unicodedata.name(unicodedata.normalize("NFKC", letter)[0], "").split()
    if len(words) != 4 or words[0] != "GREEK" or words[2] != "LETTER":
        return None
    name = words[3].lower().replace("lamda", "lambda")
    return name.capitalize() if words[1] == "CAPITAL" else name


def python_name(name: str) -> str:
    """The keyword argument that stands for a parameter: ``lambda`` is passed as ``lambda_``."""
    return name + "_" if keyword.iskeyword(name) else name
