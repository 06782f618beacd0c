"""Give SymPy a bounded effort on a problem that it may never finish."""

import inspect
import sys
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

T = TypeVar("T")


class _Exhausted(BaseException):
    """Not an ``Exception``, since SymPy catches those on its way."""


def attempt(job: Callable[[], T], calls: int) -> T | None:
    """Return the job's result, or None if it fails or makes more than ``calls`` function calls.

    Calls are counted in place of seconds, so the outcome does not depend on the machine's speed,
    and the limit works in any thread. SymPy makes about three million calls a second.

    >>> from sympy.abc import x
    >>> attempt(lambda: (1 + x).diff(x), 10**5), attempt(lambda: ((1 + x) ** 9).expand(), 10)
    (1, None)
    """
    left = calls

    def count(frame: FrameType, event: str, argument: object) -> None:
        nonlocal left
        left -= 1
        if left < 0 and _can_interrupt(frame):
            raise _Exhausted

    tracer = sys.gettrace()
    sys.settrace(count)
    try:
        return job()
    except (_Exhausted, Exception):  # SymPy gives up with errors of many kinds
        return None
    finally:
        sys.settrace(tracer)


def _can_interrupt(frame: FrameType) -> bool:
    """Tell whether a frame is an ordinary call in SymPy.

    Python drops an exception that is raised while it closes a generator or runs a finaliser.
    """
    is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR
    return frame.f_globals.get("__name__", "").startswith("sympy.") and not is_generator
