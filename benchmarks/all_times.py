"""Time the formula for all times: pip install ".[bench]" && python benchmarks/all_times.py"""

import itertools
import tracemalloc
from typing import Any

from law import LEAKY, solves
from timing import at_most, duration

from fptd_sym import FirstExit, FirstPassage, derive
from fptd_sym.emit.loading import load

NUDGES = (1e-9 * k for k in itertools.count())  # so that no call finds its modes already solved


def two_barriers() -> None:
    leaky = load(derive("v - k*x", "all", lower="lower", upper="upper").source(plain=True))
    t, at_upper = FirstExit("v - k*x", **LEAKY).sample(1_000_000, random_state=0)

    def call(function: Any, count: int) -> Any:
        return function(t[:count], at_upper[:count], **LEAKY | {"v": LEAKY["v"] + next(NUDGES)})

    title = "A new leaky decision at 1,000 times, against a solve"
    at_most(title, *solves(lambda: call(leaky.logpdf, 1000), 60), 0.08)
    show("  its cdf", *solves(lambda: call(leaky.cdf, 1000)))
    show("  its logpdf at 1,000,000 times", *solves(lambda: call(leaky.logpdf, len(t)), 2))
    for function in (leaky.logpdf, leaky.sf):
        tracemalloc.start()
        extra = (-call(function, len(t)).nbytes + tracemalloc.get_traced_memory()[1]) / 1e6
        tracemalloc.stop()
        print(f"  memory beyond the result of {function.__name__}: {extra:.0f} MB (target 100)")


def one_barrier() -> None:
    leak = load(derive("v - x", "all").source(plain=True))
    t = FirstPassage("-x", x0=0, barrier=1).rvs(1000, random_state=0)
    timings = solves(lambda: leak.logpdf(t, x0=0, barrier=1, v=next(NUDGES)))
    show("A new Ornstein-Uhlenbeck process with one barrier", *timings)


def show(what: str, ours: float, solve: float) -> None:
    print(f"{what:58}{duration(ours):>9}  {ours / solve:.2f} solves")


if __name__ == "__main__":
    two_barriers()
    one_barrier()
