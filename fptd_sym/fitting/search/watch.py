"""Keep the best point so far, show progress, and end a search whose time is up."""

import math
import sys
import time

from ...runtime.arrays import Array

_QUIET_SECONDS = 2.0  # before a fit shows its progress
_ERASE = "\r\x1b[K"


class TimeIsUp(Exception):
    """Raised between two trial points, once there is a best one."""


class Watch:
    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self.best: Array | None = None
        self._merit = (False, -math.inf)
        self._begin, self._trials, self._is_shown = time.monotonic(), 0, False

    @property
    def loglik(self) -> float:
        """At the best point, and only an estimate while the search explores."""
        return self._merit[1]

    def check_time(self) -> None:
        if self.best is not None and time.monotonic() - self._begin > self.time_limit:
            raise TimeIsUp

    def record(self, values: Array, loglik: float, is_exact: bool) -> None:
        if (is_exact, loglik) > self._merit:
            self.best, self._merit = values, (is_exact, loglik)
        self._trials, seconds = self._trials + 1, time.monotonic() - self._begin
        if seconds >= _QUIET_SECONDS and sys.stderr is not None and sys.stderr.isatty():
            line = f"for {seconds:.0f} s: trial {self._trials}, log-likelihood {self.loglik:.2f}"
            print(f"{_ERASE}fitting {line}", end="", file=sys.stderr, flush=True)
            self._is_shown = True

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        if self._is_shown:
            print(_ERASE, end="", file=sys.stderr, flush=True)
