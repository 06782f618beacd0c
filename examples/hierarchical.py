"""A hierarchical model of decisions in PyMC: pip install ".[pymc,plot]"

Each simulated subject has a drift, a distance between the barriers and a delay of their own, drawn
around those of the group. The picture sets the estimates against the truth.
"""

import sys
from typing import Any

import numpy as np
import pymc as pm
from matplotlib.figure import Figure

from fptd_sym import FirstExit, Likelihood

SUBJECTS, TRIALS = 10, 120
# For the logarithm of each parameter: the group's mean and spread.
GROUP = {"v": (0.0, 0.4), "a": (0.5, 0.2), "t0": (-1.2, 0.2)}
TITLES = {"v": "drift v", "a": "distance a", "t0": "delay t0 (s)"}
MODEL: dict[str, Any] = {"x0": "a/2", "lower": 0, "upper": "a", "delay": "t0"}


def simulated() -> tuple[dict[str, Any], dict[str, Any]]:
    """The trials, and each subject's parameters."""
    random = np.random.default_rng(0)
    truth = {name: random.lognormal(*pair, SUBJECTS) for name, pair in GROUP.items()}
    subject = np.repeat(np.arange(SUBJECTS), TRIALS)
    by_trial: dict[str, Any] = {name: values[subject] for name, values in truth.items()}
    rt, correct = FirstExit("v", **MODEL, **by_trial).sample(random_state=random)
    return {"rt": rt, "correct": correct, "subject": subject}, truth


def posterior(data: dict[str, Any], draws: int) -> Any:
    likelihood = Likelihood("v", data, time="rt", choice="correct", **MODEL)
    subject = data["subject"][likelihood.index]
    fastest = np.array([data["rt"][data["subject"] == k].min() for k in range(SUBJECTS)])
    with pm.Model():
        own = {}
        for name in GROUP:
            mean, spread = pm.Normal(f"{name}_mean", 0, 1), pm.HalfNormal(f"{name}_spread", 0.5)
            # A start at which every response comes after its delay.
            start = fastest / 2 if name == "t0" else np.ones(SUBJECTS)
            own[name] = pm.LogNormal(name, mean, spread, shape=SUBJECTS, initval=start)[subject]
        likelihood.pymc("rt", **own)
        how: dict[str, Any] = {"init": "adapt_diag", "nuts_sampler": "pymc", "random_seed": 0}
        return pm.sample(draws, tune=draws, chains=2, cores=2, **how).posterior


def picture(samples: Any, truth: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    for axes, (name, true) in zip(figure.subplots(1, len(truth)), truth.items(), strict=True):
        low, middle, high = np.quantile(samples[name].values, [0.025, 0.5, 0.975], axis=(0, 1))
        axes.axline((true.mean(), true.mean()), slope=1, color="0.7", linewidth=1)
        axes.errorbar(true, middle, [middle - low, high - middle], fmt="o", color="#0072B2")
        axes.set(title=TITLES[name], xlabel="truth")
        axes.spines[["top", "right"]].set_visible(False)
        print(
            f"{name}: {np.sum((low < true) & (true < high))} of {SUBJECTS} intervals hold the truth"
        )
    figure.axes[0].set_ylabel("posterior median, 95% interval")
    return figure


if __name__ == "__main__":
    trials, true_values = simulated()
    file = sys.argv[1] if sys.argv[1:] else "hierarchical.png"
    picture(posterior(trials, 400), true_values).savefig(file, dpi=110)
    print(f"Wrote {file}")
