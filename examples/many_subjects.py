"""Fit one decision model to each of many subjects, on any ``concurrent.futures`` executor.

On a cluster, pass that of Dask in place of the pool of processes:

    main(distributed.Client(address).get_executor())
"""

from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from fptd_sym import FirstExit, fit

SKILLS = np.linspace(4, 12, 8)  # the true k of each subject


def trials(subject: int) -> dict[str, Any]:
    """Stands for reading a subject's file, whose path would do as well."""
    strength = np.repeat([0.05, 0.1, 0.2], 150)
    law = FirstExit("v", x0=0, lower=-0.8, upper=0.8, v=SKILLS[subject] * strength)
    times, correct = law.sample(random_state=subject)
    return {"rt": 0.3 + times, "correct": correct, "strength": strength}


def main(executor: Executor) -> list[Any]:
    fit_one = partial(
        fit, "k*strength", x0=0, lower="-B", upper="B", delay="t0", time="rt", choice="correct"
    )
    results = list(executor.map(fit_one, [trials(k) for k in range(len(SKILLS))]))
    print("true k  fitted k  std. error  converged")
    for true, each in zip(SKILLS, results, strict=True):
        print(f"{true:6.2f}  {each.params['k']:8.2f}  {each.stderr['k']:10.2f}  {each.converged}")
    return results


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        main(pool)
