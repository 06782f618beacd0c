"""Run the formula for all times in JAX."""

import jax
import numpy as np
import pytest
from ports import PORTS
from support import close

import fptd_sym
from fptd_sym.emit.loading import load

LEAKY = PORTS[0]


@pytest.fixture(autouse=True)
def in_64_bits():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def module_of(port):
    return load(port.derivation.source(language="jax"))


@pytest.mark.parametrize("function", ["logpdf", "cdf", "sf"])
@pytest.mark.parametrize("port", PORTS, ids=lambda port: port.name)
def test_jax_agrees_with_numpy_and_with_the_true_gradient(port, function):
    side, own = port.sides[-1], getattr(module_of(port), function)

    def logarithm(values):
        found = own(values.pop("t") + port.times, *[side] * (side is not None), **values)
        return (found if function == "logpdf" else jax.numpy.log(found),) * 2

    slopes, values = jax.jit(jax.jacrev(logarithm, has_aux=True))(port.values | {"t": 0.0})
    expected = port.expected(function, side)
    close(values, expected if function == "logpdf" else np.log(expected), 0, atol=1e-8)
    true = port.law(side).gradient(port.times, "log" + function.removeprefix("log"))
    for name, slope in slopes.items():
        close(slope, true[name.replace("lower", "low")], 1e-5, atol=1e-5)


def test_the_hessian_of_a_symmetric_model_without_drift():
    """Round values are where a shortcut divides by zero, and where a search starts."""
    t, step = np.array([0.01, 0.5, 4]), 1e-4

    def true_slopes(v, k):
        found = fptd_sym.FirstExit("v - k*x", x0=0, lower=-1, upper=1, v=v, k=k).upper.gradient(t)
        return np.array([found["v"].sum(), found["k"].sum()])

    def total(p):
        return module_of(LEAKY).logpdf(t, True, x0=0, B=1, v=p[0], k=p[1]).sum()

    expected = [(true_slopes(*e) - true_slopes(*-e)) / (2 * step) for e in step * np.eye(2)]
    close(jax.jit(jax.hessian(total))(np.zeros(2)), expected, 1e-5, atol=1e-6)


def test_vmap_broadcasting_limits_and_what_is_withheld():
    t, model = np.array([-1, 0, 0.2, 3, np.inf, np.nan]), {"x0": 0, "k": 1, "B": 1}
    v, own = np.array([0.5, -2]), module_of(LEAKY)
    expected = LEAKY.numpy.pdf(t, **model, v=v[:, None])
    close(own.pdf(t, **model, v=v[:, None]), expected, 1e-8)
    close(jax.vmap(lambda v: own.pdf(t, **model, v=v))(v), expected, 1e-8)

    def one(side, x0, k):
        return own.logpdf(0.5, side, x0=x0, B=3, v=0, k=k)

    values, slopes = jax.vmap(jax.value_and_grad(one, 2))(
        np.array([1, 2, 1, 1]), np.array([0, 0, 4, 0.0]), np.array([1, 1, 1, 50.0])
    )
    assert list(np.isnan(values)) == list(np.isnan(slopes)) == [False, True, True, True]


def test_32_bits_are_refused():
    jax.config.update("jax_enable_x64", False)
    with pytest.raises(RuntimeError, match="jax_enable_x64"):
        module_of(LEAKY).pdf(1.0, **LEAKY.values)
