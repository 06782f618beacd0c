"""The independent methods, and the error representation."""

import numpy as np
import pytest
from support import CASES, OU, arguments, close, law_of

import fptd_sym
from fptd_sym.validation import talbot
from fptd_sym.validation.bridge import bridge_density
from fptd_sym.validation.ornstein_uhlenbeck import closed_form, spectral_series


def reference(name, some=slice(None)):
    case = CASES[name]
    return arguments(case), np.array(case["exact"]["t"][some]), np.array(case["exact"]["pdf"][some])


@pytest.mark.parametrize(
    "name", ["ou_below_mean", "bessel", "bessel_upward", "exponential_shiryaev"]
)
def test_talbot(name):
    model, t, pdf = reference(name)
    transform = talbot.exact_transform(CASES[name]["drift"], **model)
    close(talbot.talbot(transform, t), pdf, 0, atol=1e-14 * pdf.max())


def test_closed_form():
    model, t, pdf = reference("ou_at_mean")
    del model["barrier"]
    close(closed_form(t, **model), pdf, 1e-13)


@pytest.mark.parametrize("name", ["ou_below_mean", "ou_upward"])
def test_spectral_series(name):
    model, t, pdf = reference(name)
    values, bounds = spectral_series(t, **{"sigma": 1} | model, terms=40)
    assert np.all(np.abs(values - pdf) <= bounds)
    assert np.all(bounds[-3:] < 1e-11 * pdf[-3:])


@pytest.mark.parametrize(
    ("name", "drift", "slope"),
    [
        ("ou_below_mean", lambda x: 0.1 * (0.3 - x), lambda x: -0.1),
        ("ou_upward", lambda x: -x, lambda x: -1),
        ("bessel", lambda x: 0.05 / x, lambda x: -0.05 / x**2),
    ],
)
def test_bridge_simulation(name, drift, slope):
    model, t, pdf = reference(name, slice(6))
    ends = {key: model[key] for key in ("x0", "barrier", "sigma") if key in model}
    values, spread = bridge_density(t, drift, slope, **ends)
    assert np.all(np.abs(values - pdf) < 4 * spread)
    assert np.all(spread < 0.02 * pdf)


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("ou_at_mean", 1),
        ("ou_below_mean", 1),
        ("ou_below_mean", 0),
        ("ou_below_mean", 4),
        ("ou_upward", 2),
        ("bessel", 1),
        ("exponential_shiryaev", 1),
        ("exponential_shiryaev", 2),
        ("cir_downward", 1),
    ],
)
@pytest.mark.slow
def test_the_simulated_error_is_the_true_one(name, order):
    case = CASES[name]
    derivation = fptd_sym.derive(case["drift"], order, volatility=case.get("volatility"))
    actual = law_of(case).pdf(2) - derivation.module().pdf(2, check=False, **arguments(case))
    value, spread = fptd_sym.truncation_error(derivation, 2, **arguments(case))
    assert abs(value - actual) < 4 * spread
    assert spread < abs(actual) / 10


def test_the_simulation_follows_a_drift_that_grows_exponentially():
    derivation, model = fptd_sym.derive("-exp(2*x)", 3), {"x0": 0, "barrier": -1, "eps": 0.1}
    actual = fptd_sym.FirstPassage("-exp(2*x)", **model).pdf(0.3) - derivation.module().pdf(
        0.3, **model
    )
    value, spread = fptd_sym.truncation_error(derivation, 0.3, paths=5000, **model)
    assert abs(value - actual) < 4 * spread < abs(actual) / 10


def test_the_simulation_is_seeded_and_checks_its_input():
    derivation = fptd_sym.derive("theta-x", 1)
    one, same, other = (
        fptd_sym.truncation_error(derivation, [1, 2], paths=200, seed=seed, **OU).value
        for seed in (1, 1, 2)
    )
    assert one.shape == (2,)
    assert list(one) == list(same) != list(other)
    for change, message in [
        ({"paths": 0}, "paths"),
        ({"order": 2}, "order"),
        ({"thta": 1}, "thta"),
    ]:
        with pytest.raises(fptd_sym.InputError, match=message):
            fptd_sym.truncation_error(derivation, 1, **OU | change)
    with pytest.raises(fptd_sym.InputError, match="positive"):
        fptd_sym.truncation_error(derivation, 0, **OU)
