"""Sample a leaky decision model in Stan and NumPyro: python benchmarks/all_times_samplers.py CSV

It needs the extra jax, NumPyro, and CmdStan in the folder that CMDSTAN names. The file is that of
samplers.py. Each run has the same model, priors and number of draws, and takes its chains in turn.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.diagnostics import split_gelman_rubin
from numpyro.infer import MCMC, NUTS, init_to_value
from timing import at_most

from fptd_sym import Likelihood, derive
from fptd_sym.emit.loading import load

LEAKY = derive("v - k*x", "all", lower="-B", upper="B")
LAPSE, WINDOW = 0.05, 5
CHAINS, DRAWS = 2, 1000  # after as many to tune
START = {"v": 0.0, "k": 0.0, "B": 1.0, "t0": 0.3}

# The datum `kind` picks the formula with a leak, the formula without one, or Stan's own density.
PROGRAM = """
functions {
  #include leaky.stanfunctions
}
data { int kind, N; vector[N] rt; array[N] int response; real lapse, window; }
parameters { real v, k; real<lower=0> B, t0; }
model {
  v ~ normal(0, 1);
  k ~ normal(0, 1);
  B ~ lognormal(0, 0.3);
  t0 ~ lognormal(-0.9, 0.3);
  vector[N] logs = rep_vector(negative_infinity(), N);
  if (kind < 2) {
    logs = leaky_pointwise(rt - t0, response, 0, 1, 1, B, kind ? 0 : k, v);
  }
  for (i in 1:N) {
    if (kind == 2 && rt[i] > t0) {
      logs[i] = wiener_lpdf(rt[i] | 2*B, t0, 0.5, response[i] ? v : -v);
    }
    target += log_sum_exp(log1m(lapse) + logs[i], log(lapse/(2*window)));
  }
}
"""


def report(what: str, draws: dict[str, Any], seconds: float) -> float:
    """Print the time, and a summary of draws at [chain, draw]."""
    r_hat = max(float(split_gelman_rubin(np.asarray(draws[name]))) for name in START)
    means = ", ".join(f"{name} = {np.mean(draws[name]):.3f}" for name in START)
    print(f"{what:42}{seconds:6.1f} s, R-hat <= {r_hat:.3f}, {means}", flush=True)
    return seconds


def in_stan(trials: pd.DataFrame, folder: Path) -> list[float]:
    LEAKY.write(folder, "leaky", language="stan")
    (folder / "model.stan").write_text(PROGRAM)
    begin, flags = time.perf_counter(), f"STANCFLAGS=--include-paths={folder}"
    make = ["make", "-C", os.environ["CMDSTAN"], flags, str(folder / "model")]
    subprocess.run(make, check=True, capture_output=True)
    print(f"Stan compiles in {time.perf_counter() - begin:.0f} s")
    data = trials[["rt", "response"]].astype({"response": int}).to_dict("list")
    data |= {"N": len(trials), "lapse": LAPSE, "window": WINDOW}
    (folder / "start.json").write_text(json.dumps(START))
    seconds = []
    for kind, what in enumerate(["the formula", "the formula, no leak", "wiener_lpdf, no leak"]):
        (folder / "data.json").write_text(json.dumps(data | {"kind": kind}))
        words = f"sample num_samples={DRAWS} num_warmup={DRAWS} data file=data.json init=start.json"
        begin, chains = time.perf_counter(), []
        for seed in range(1, CHAINS + 1):
            command = [str(folder / "model"), *words.split(), "random", f"seed={seed}"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            chains.append(pd.read_csv(folder / "output.csv", comment="#"))
        draws = {name: [chain[name] for chain in chains] for name in START}
        seconds.append(report(f"Stan, {what}", draws, time.perf_counter() - begin))
    return seconds


def in_numpyro(what: str, log_likelihood: Callable[..., Any]) -> float:
    """Return the time of sampling, with that of compiling."""

    def model() -> None:
        priors = {"v": dist.Normal(), "k": dist.Normal()}
        priors |= {"B": dist.LogNormal(0, 0.3), "t0": dist.LogNormal(-0.9, 0.3)}
        values = {name: numpyro.sample(name, prior) for name, prior in priors.items()}
        numpyro.factor("rt", log_likelihood(**values).sum())

    begin = time.perf_counter()
    how = {"num_chains": CHAINS, "chain_method": "sequential", "progress_bar": False}
    kernel = NUTS(model, init_strategy=init_to_value(values=START))
    sampler = MCMC(kernel, num_warmup=DRAWS, num_samples=DRAWS, **how)
    sampler.run(jax.random.key(0))
    draws = jax.block_until_ready(sampler.get_samples(group_by_chain=True))
    return report(f"NumPyro, {what}", draws, time.perf_counter() - begin)


def main(trials: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as folder:
        stan, no_leak, wiener = in_stan(trials, Path(folder))
    leaky = load(LEAKY.source(language="jax"))
    rt, response = trials["rt"].to_numpy(), trials["response"].to_numpy()

    def by_formula(t0: Any, **values: Any) -> Any:
        logs = leaky.logpdf(rt - t0, response, x0=0, **values)
        return jnp.logaddexp(np.log1p(-LAPSE) + logs, np.log(LAPSE / (2 * WINDOW)))

    by_jax = in_numpyro("the formula", by_formula)
    roles: dict[str, Any] = {"time": "rt", "choice": "response", "delay": "t0", "rtol": 1e-7}
    roles |= {"x0": 0, "lower": "-B", "upper": "B", "lapse": LAPSE, "lapse_window": WINDOW}
    bridged = in_numpyro("Likelihood", Likelihood("v - k*x", trials, **roles).jax)
    at_most("The formula in Stan, against Likelihood", stan, bridged, 0.2)
    at_most("The formula in NumPyro, against Likelihood", by_jax, bridged, 0.2)
    print(f"Against wiener_lpdf: {stan / wiener:.1f}; without the leak {no_leak / wiener:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    jax.config.update("jax_enable_x64", True)
    main(pd.read_csv(parser.parse_args().file).query("subj_idx == 0"))
