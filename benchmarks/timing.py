"""Time rivals against each other, and print the ratios beside their targets."""

import time
from collections.abc import Callable

Job = Callable[[], object]


def race(*jobs: Job, rounds: int) -> list[float]:
    """The best time of each job. They take turns, so that a busy machine slows all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for k, job in enumerate(jobs):
            begin = time.perf_counter()
            job()
            best[k] = min(best[k], time.perf_counter() - begin)
    return best


def duration(seconds: float) -> str:
    unit, size = ("µs", 1e-6) if seconds < 1e-3 else ("ms", 1e-3) if seconds < 1 else ("s", 1)
    return f"{seconds / size:.3g} {unit}"


def at_most(what: str, ours: float, theirs: float, target: float) -> None:
    _row(
        what,
        ours,
        theirs,
        f"{ours / theirs:.2f} times as long",
        f"<= {target:g}",
        ours / theirs <= target,
    )


def faster(what: str, ours: float, theirs: float, target: float) -> None:
    _row(
        what,
        ours,
        theirs,
        f"{theirs / ours:,.0f} times as fast",
        f">= {target:,}",
        theirs / ours >= target,
    )


def _row(what: str, ours: float, theirs: float, ratio: str, target: str, met: bool) -> None:
    times = f"{duration(ours):>9} against {duration(theirs):>8}"
    print(f"{what:58}{times}  {ratio:>22}  target {target:10}{'' if met else 'MISSED'}", flush=True)
