"""``Likelihood.pymc``. This needs PyMC, JAX and NumPyro."""

import numpy as np
import pymc as pm
import pytest

from fptd_sym import InputError, Likelihood

# The samplers and what they depend on warn of their own affairs.
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("mode", [None, "JAX"])
def test_values_and_gradients_with_a_value_for_each_subject(mode):
    data, subject = {"rt": [0.5, 0.8, 1.1, 2.0], "up": [1, 0, 1, 1]}, np.array([0, 1, 1, 0])
    likelihood = Likelihood("v - k*x", data, x0=0, lower=-1, upper="B", time="rt", choice="up")
    with pm.Model() as model:
        v, k = pm.Flat("v", shape=2), pm.Flat("k")
        likelihood.pymc("rt", v=v[subject], k=k, B=1)
    point = {"v": np.array([0.3, 1.2]), "k": np.array(2.0)}
    values = {"v": point["v"][subject], "k": 2, "B": 1}
    slopes = likelihood.gradient(**values)
    expected = [*np.bincount(subject, slopes["v"]), slopes["k"].sum()]
    assert float(model.compile_logp(mode=mode)(point)) == pytest.approx(likelihood(**values).sum())
    assert np.array(model.compile_dlogp(mode=mode)(point)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "how", [{"cores": 2, "mp_ctx": "spawn", "nuts_sampler": "pymc"}, {"nuts_sampler": "numpyro"}]
)
def test_nuts_finds_the_posterior_and_arviz_gets_each_row(how, wald, check_posterior):
    with pm.Model():
        wald.pymc("t", v=pm.Uniform("v", 0.2, 3), s=pm.Uniform("s", 0.2, 1.5))
        trace = pm.sample(400, tune=200, chains=2, random_seed=0, progressbar=False, **how)
        check_posterior({name: trace.posterior[name].values for name in "vs"})
        rows = pm.compute_log_likelihood(trace, progressbar=False).log_likelihood["t"].values
    last = {name: trace.posterior[name].values[-1, -1] for name in "vs"}
    assert rows.shape == (2, 400, len(wald.index))
    assert rows[-1, -1] == pytest.approx(wald(**last))


def test_a_value_for_each_subject_must_be_spread_over_the_rows(wald):
    with pm.Model(), pytest.raises(InputError, match="each of the 30 rows"):
        wald.pymc("t", v=pm.Normal("v", shape=3), s=1)
