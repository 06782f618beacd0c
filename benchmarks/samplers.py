"""The likelihood in JAX and PyMC: pip install ".[jax,pymc]" && python benchmarks/samplers.py CSV

The file holds the decisions of 14 subjects, from Cavanagh et al. (2011), Nat. Neurosci. 14, 1462.
It is published with HDDM. With --sample, two posteriors are drawn as well, which takes minutes.
"""

import argparse
import time
from functools import partial
from typing import Any

import arviz
import jax
import numpy as np
import pandas as pd
import pymc as pm
from timing import at_most, race

from fptd_sym import Likelihood

MODEL: dict[str, Any] = {"time": "rt", "choice": "response", "delay": "t0"}
MODEL |= {"lapse": 0.05, "lapse_window": 5}
DRAWS = 400  # in each of two chains, after as many to tune


def calls(data: pd.DataFrame) -> None:
    subject = data["subj_idx"].to_numpy()
    for drift, more in (("v", {}), ("v - k*x", {"k": 0.5})):
        likelihood = Likelihood(drift, data, x0=0, lower="-B", upper="B", **MODEL)
        point: dict[str, Any] = {"v": np.linspace(0, 1, subject.max() + 1), "B": 1.0, "t0": 0.4}
        race_libraries(drift, likelihood, point | more, subject)


def race_libraries(what: str, likelihood: Likelihood, point: Any, subject: Any) -> None:
    def by_row(values: Any) -> Any:
        return values | {"v": values["v"][subject]}

    by_jax = jax.jit(jax.value_and_grad(lambda values: likelihood.jax(**by_row(values)).sum()))
    with pm.Model() as model:
        free = {name: pm.Flat(name, shape=np.shape(x)) for name, x in point.items()}
        likelihood.pymc("rt", **by_row(free))
    by_pymc = model.compile_fn([model.logp(), model.dlogp()])
    ours, *theirs = race(
        partial(likelihood.gradient, **by_row(point)),
        lambda: jax.block_until_ready(by_jax(point)),
        partial(by_pymc, point),
        rounds=30,
    )
    for library, seconds in zip(("JAX", "PyMC"), theirs, strict=True):
        at_most(f"{what} through {library}, against gradient()", seconds, ours, 1.3)


def hierarchical(data: pd.DataFrame) -> Likelihood:
    """A drift, a distance between the barriers and a delay for each subject, and a shared start."""
    likelihood = Likelihood("v", data, x0="z*a", lower=0, upper="a", **MODEL)
    subject = data["subj_idx"].to_numpy()[likelihood.index]
    own = {}
    for name, centre in (("v", 0.0), ("a", 0.7), ("t0", -0.9)):
        mean, spread = pm.Normal(f"{name}_mean", centre, 0.5), pm.HalfNormal(f"{name}_spread", 0.5)
        prior = pm.Normal if name == "v" else pm.LogNormal
        own[name] = prior(name, mean, spread, shape=len(set(subject)))[subject]
    likelihood.pymc("rt", z=pm.Beta("z", 10, 10), **own)
    return likelihood


def leaky(data: pd.DataFrame) -> Likelihood:
    """Of the first subject."""
    ends: dict[str, Any] = {"x0": 0, "lower": "-B", "upper": "B", "where": "subj_idx == 0"}
    likelihood = Likelihood("v - k*x", data, **ends, **MODEL, rtol=1e-7)
    drift = {"v": pm.Normal("v", 0, 1), "k": pm.Normal("k", 0, 1)}
    likelihood.pymc("rt", B=pm.LogNormal("B", 0, 0.3), t0=pm.LogNormal("t0", -0.9, 0.3), **drift)
    return likelihood


def sample(build: Any, data: pd.DataFrame) -> None:
    begin = time.perf_counter()
    with pm.Model():
        rows = len(build(data).index)
        how: dict[str, Any] = {"init": "adapt_diag", "nuts_sampler": "pymc", "progressbar": False}
        trace = pm.sample(DRAWS, tune=DRAWS, chains=2, cores=2, random_seed=0, **how)
    table, stats = arviz.summary(trace, round_to=4), trace.sample_stats
    print(
        f"{build.__name__}: {rows:,} rows, {len(table)} parameters, "
        f"{time.perf_counter() - begin:.0f} s, {float(stats.n_steps.mean()):.0f} gradients a draw, "
        f"R-hat <= {table.r_hat.max():.3f}, effective size >= {table.ess_bulk.min():.0f}, "
        f"{int(stats.diverging.sum())} divergent",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--sample", action="store_true")
    options = parser.parse_args()
    trials = pd.read_csv(options.file)
    # Sampling goes first, since processes must not be forked once JAX has started its threads.
    for each in (hierarchical, leaky) if options.sample else ():
        sample(each, trials)
    jax.config.update("jax_enable_x64", True)
    calls(trials)
