"""Fit a generated module to passage times, each with its own starting point."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

import fptd_sym

TRUTH = {"theta": -0.5, "sigma": 0.8}
DEADLINE = 1.0  # later arrivals are only known to be later, which keeps the series in its range


def simulate() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    starts = np.linspace(0.3, 1.2, 4)
    times = [
        fptd_sym.FirstPassage("theta-x", x0=x0, eps=0.3, **TRUTH).rvs(1500, random_state=k)
        for k, x0 in enumerate(starts)
    ]
    return np.concatenate(times), np.repeat(starts, 1500)


def main() -> dict[str, float]:
    times, starts = simulate()
    seen = times < DEADLINE
    ou = fptd_sym.derive("theta-x", order=6).module()

    def cost(guess: NDArray[np.float64], check: bool = False) -> float:
        model = {"eps": 0.3, "theta": guess[0], "sigma": guess[1], "check": check}
        arrived = ou.logpdf(times[seen], x0=starts[seen], **model)
        waiting = ou.sf(DEADLINE, x0=starts[~seen], **model)
        return -float(arrived.sum() + np.log(waiting).sum())

    fit = minimize(cost, [0.0, 1.0], method="Nelder-Mead", bounds=[(-2, 2), (0.5, 2)])
    cost(fit.x, check=True)  # warns if the series does not hold at the optimum
    found = dict(zip(TRUTH, map(float, fit.x), strict=True))
    for name, value in found.items():
        print(f"{name} = {value:.3f} (true: {TRUTH[name]})")
    return found


if __name__ == "__main__":
    main()
