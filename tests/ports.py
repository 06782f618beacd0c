"""Models on which the four languages of the formula for all times must agree."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from support import built

import fptd_sym
from fptd_sym.emit.all_times import name_arguments
from fptd_sym.emit.languages import find_language
from fptd_sym.emit.loading import load
from fptd_sym.model.names import python_name

# Names that are keywords, built-in functions or the templates' own in one language or another.
AWKWARD = "lower real T if lambda sum size list c p N d y at_upper np model target NA in_"


@dataclass
class Port:
    name: str
    drift: str
    values: dict
    formulas: dict = field(default_factory=dict)

    @cached_property
    def derivation(self):
        return fptd_sym.derive(self.drift, "all", **self.formulas)

    @cached_property
    def numpy(self):
        return load(self.derivation.source(plain=True))

    @property
    def sides(self):
        return [None, False, True] if "lower" in self.formulas else [None]

    def law(self, side=None):
        """The true law. Its own keywords cannot be parameters, so those get other names."""
        drift, values = self.drift, dict(self.values)
        if "lower" in values:
            drift, values["low"] = drift.replace("lower", "low"), values.pop("lower")
        model = {"drift": drift} | self.formulas | values
        return built(model, {False: "lower", True: "upper"}.get(side))

    @cached_property
    def times(self):
        """From where only the early formula holds to where only the late one does."""
        bulk = self.law().conditional().ppf([1e-3, 0.3, 0.9, 0.9999])
        return np.array([bulk[0] / 20, bulk[0] / 3, *bulk])

    def expected(self, function, side):
        return getattr(self.numpy, function)(
            self.times, *[side] * (side is not None), **self.values
        )

    def arguments(self, language):
        """For each argument in order: its name in the language, its name in the law, its value."""
        names = name_arguments(self.derivation._model, find_language(language))
        values = {"eps": 1.0, "sigma": 1.0} | self.values
        return [
            (name, key.replace("lower", "low"), values[key])
            for symbol, name in names.items()
            for key in [python_name(symbol.name)]
        ]


_awkward = {python_name(name.removesuffix("_")): 0.05 * k for k, name in enumerate(AWKWARD.split())}
PORTS = [
    Port(
        "leaky", "v - k*x", {"x0": 0.2, "B": 1.2, "k": 2.0, "v": 1.0}, {"lower": "-B", "upper": "B"}
    ),
    Port("neuron", "(m - x)/10", {"x0": 0.0, "barrier": 20.0, "sigma": 2.5, "m": 21.0}),
    Port(
        "rate",
        "k*(m - x) + 1/(100*(3 + x))",
        {"x0": 0.04, "barrier": 0.07, "k": 1.0, "m": 0.05, "s": 0.1},
        {"volatility": "s*sqrt(x)"},
    ),
    Port(
        "words",
        f"({' + '.join(AWKWARD.split())})/9 - tanh(x)/2 + erf(x)*max(T, c, p)/3 + 1e10/4e10*pi*"
        "step(c)*sign(-T)*abs(d)^(-3/2)*erfc(x)/9",
        {"x0": 0.1, **_awkward, "lower": 0.3},
        {"lower": "-1", "upper": "3/2", "volatility": "sqrt(1 + x^2/2)"},
    ),
]
