"""``Likelihood.jax``. This needs JAX and NumPyro."""

import subprocess
import sys

import jax
import numpy as np
import numpyro
import pytest
from numpyro.distributions import Uniform
from numpyro.infer import MCMC, NUTS

from fptd_sym import InputError, Likelihood

jax.config.update("jax_enable_x64", True)

DATA = {"rt": [0.5, 0.8, 1.1, 2.0], "up": [1, 0, 1, 1]}
LEAKY = Likelihood("v - k*x", DATA, x0=0, lower=-1, upper=1, time="rt", choice="up", delay="t0")
VALUES = {"v": np.array([0.2, 0.5, 1, 1.5]), "k": 2.0, "t0": 0.3}


def total(values):
    return LEAKY.jax(**values).sum()


@pytest.mark.parametrize("wrap", [jax.jit, lambda function: function])
def test_values_and_gradients(wrap):
    value, slopes = wrap(jax.value_and_grad(total))(VALUES)
    expected = LEAKY.gradient(**VALUES)
    assert float(value) == pytest.approx(LEAKY(**VALUES).sum())
    assert np.array(slopes["v"]) == pytest.approx(expected["v"])
    assert float(slopes["k"]) == pytest.approx(expected["k"].sum())
    by_row = wrap(jax.jacfwd(lambda t0: LEAKY.jax(**VALUES | {"t0": t0})))(0.3)
    assert np.array(by_row) == pytest.approx(expected["t0"])


def test_vmap_within_vmap_with_a_point_that_is_not_allowed():
    delays = np.array([[0.1, 0.2, 0.3], [0.4, -1, 0.25]])
    function = jax.value_and_grad(lambda t0: total(VALUES | {"t0": t0}))
    values, slopes = jax.jit(jax.vmap(jax.vmap(function)))(delays)
    for k in np.ndindex(delays.shape):
        own = VALUES | {"t0": delays[k]}
        assert float(values[k]) == pytest.approx(LEAKY(**own).sum())
        assert float(slopes[k]) == pytest.approx(LEAKY.gradient(**own)["t0"].sum())


def test_a_refusal_does_not_raise_where_warnings_are_errors():
    likelihood = Likelihood("sin(w*t)", [9.0], x0=0, lower=-1, upper=1, rtol=1e-3)
    assert float(jax.jit(lambda w: likelihood.jax(w=w)[0])(1e4)) == -np.inf
    assert likelihood.refused == 1


def test_mistakes_are_found_before_the_callback():
    with pytest.raises(InputError, match="no value for t0"):
        jax.jit(total)({"v": 1.0, "k": 1.0})
    with pytest.raises(InputError, match="each of the 4 rows"):
        jax.jit(total)(VALUES | {"k": np.ones(3)})
    with pytest.raises(ValueError, match="do not support JVP"):
        jax.hessian(total)(VALUES)


def test_32_bits_are_refused():
    script = "import fptd_sym; fptd_sym.Likelihood('v', [1, 2], x0=1).jax(v=-1.0)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "jax.config.update('jax_enable_x64', True)" in run.stderr


def test_nuts_finds_the_posterior(wald, check_posterior):
    def model():
        v, s = numpyro.sample("v", Uniform(0.2, 3)), numpyro.sample("s", Uniform(0.2, 1.5))
        numpyro.factor("t", wald.jax(v=v, s=s).sum())

    sizes = {"num_warmup": 200, "num_samples": 400, "num_chains": 2}
    mcmc = MCMC(NUTS(model), **sizes, chain_method="vectorized", progress_bar=False)
    mcmc.run(jax.random.key(0))
    check_posterior(mcmc.get_samples())
