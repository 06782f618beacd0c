"""Recover a wear model from a life test that ends before many parts have failed.

Wear levels off, dX = (base + gain*load - X) dt + sigma dW, and a part fails when it reaches 1.
"""

import numpy as np

from fptd_sym import FirstPassage, fit

WEAR = "base + gain*load - x"
TRUTH = {"base": 0.3, "gain": 0.2, "sigma": 0.4}
END_OF_TEST = 3.0


def main() -> dict[str, float]:
    load = np.repeat([1.0, 2.0, 3.0], 1500)
    true = FirstPassage(WEAR, x0=0, barrier=1, load=load, **TRUTH)
    lives = true.rvs(random_state=1)
    test = {"years": np.minimum(lives, END_OF_TEST), "failed": lives <= END_OF_TEST, "load": load}

    result = fit(WEAR, test, x0=0, barrier=1, sigma="sigma", time="years", event="failed")
    print(result)
    print(f"True values: {TRUTH}")
    print(f"Mean life at a load of 0.5, which was not tested: {result.law(load=0.5).mean():.1f}")
    return result.params


if __name__ == "__main__":
    main()
