"""Recover a wear model from a life test that ends before most parts have failed.

Wear levels off, dX = (load - X) dt + sigma dW, and a part fails when it reaches 1.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from fptd_sym import FirstPassage

TRUTH = {"load": 0.7, "sigma": 0.4}
END_OF_TEST = 3.0


def wear(load: float, sigma: float) -> FirstPassage:
    return FirstPassage("load - x", x0=0, barrier=1, sigma=sigma, load=load)


def main() -> dict[str, float]:
    lives = wear(**TRUTH).rvs(4000, random_state=1)
    failures, survivors = lives[lives <= END_OF_TEST], int(np.sum(lives > END_OF_TEST))

    def cost(guess: NDArray[np.float64]) -> float:
        law = wear(*guess)
        return -float(law.logpdf(failures).sum() + survivors * law.logsf(END_OF_TEST)) / len(lives)

    fit = minimize(cost, [1.0, 0.6], method="L-BFGS-B", bounds=[(0, 2), (0.2, 2)])
    found = dict(zip(TRUTH, map(float, fit.x), strict=True))
    print(f"{len(failures)} failures, {survivors} parts still working")
    for name, value in found.items():
        print(f"{name} = {value:.3f} (true: {TRUTH[name]})")
    print(f"mean life {wear(**found).mean():.2f} (true: {wear(**TRUTH).mean():.2f})")
    return found


if __name__ == "__main__":
    main()
