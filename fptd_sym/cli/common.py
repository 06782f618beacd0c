"""What the commands share: the model's options, progress, and how a run ends."""

import argparse
import atexit
import gc
import io
import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn, TypeVar

from .. import __version__
from ..errors import AccuracyError, InputError

DEFAULT_ORDER = 4
# Allocations between garbage collections. SymPy makes many objects that live on, and searching
# them as often as Python would takes a sixth of a run.
_COLLECT_AFTER = 500_000
T = TypeVar("T")


class Parser(argparse.ArgumentParser):
    """A parser with the options of a model, which reports a mistake in one message."""

    def __init__(
        self,
        program: str,
        description: str,
        examples: str,
        all_orders: bool = False,
        has_order: bool = True,
    ) -> None:
        super().__init__(
            prog=program,
            description=description,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        self.add_argument("--version", action="version", version=f"{program} {__version__}")
        self.add_argument(
            "--drift", required=True, metavar="H", help="h(x); any other name is a parameter"
        )
        self.add_argument("--volatility", metavar="V", help="a formula in place of sigma")
        if not has_order:
            return
        self.add_argument(
            "--order",
            type=_order_or_all if all_orders else int,
            metavar="N",
            help=f"highest power of eps{', or all' * all_orders} "
            f"(default: {DEFAULT_ORDER}, or less for a large drift)",
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see {self.prog} --help\n")

    def read(self, argv: Sequence[str] | None) -> argparse.Namespace:
        """Parse, letting values such as ``-x`` and ``-1e-3`` begin with a dash."""
        takes_value = {
            o for action in self._actions if action.nargs != 0 for o in action.option_strings
        }
        takes_several = {
            o for action in self._actions if action.nargs == "+" for o in action.option_strings
        }
        words: list[str] = []
        for word in sys.argv[1:] if argv is None else argv:
            # argparse takes a plain negative number as a value, and then more can follow it.
            if words and words[-1] in takes_several and re.fullmatch(r"-\d*\.?\d+", word):
                words.append(word)
            elif words and words[-1] in takes_value and word.startswith("-") and word[:2] != "--":
                words[-1] += "=" + word
            else:
                words.append(word)
        options, unknown = self.parse_known_args(words)
        if unknown:
            hint = "; a parameter is given as --set NAME=VALUE" * ("--set" in takes_value)
            self.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
        return options


def _order_or_all(text: str) -> int | str:
    try:
        return "all" if text.strip().lower() == "all" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor all") from None


def at_order(order: int | None, job: Callable[[int], T]) -> tuple[T, list[str]]:
    """The job's result at the order asked for, or else at the highest that fits, and notes."""
    from ..symbolic.limits import OrderTooLarge

    chosen = DEFAULT_ORDER if order is None else order
    while True:
        try:
            result = job(chosen)
        except OrderTooLarge as problem:
            if order is not None:
                raise
            chosen = problem.limit
        else:
            note = f"Order {DEFAULT_ORDER} is too large for this drift, so the order is {chosen}"
            return result, [note] * (order is None and chosen < DEFAULT_ORDER)


def show_progress(line: str) -> None:
    """Overwrite the status line of a terminal; an empty line clears it."""
    if sys.stderr.isatty():
        print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)


def run(program: str, job: Callable[[], str]) -> int:
    """Print what the job returns, or why it was refused, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # spares the last collection, of all that is about to go anyway
    thresholds = gc.get_threshold()
    try:
        try:
            gc.set_threshold(_COLLECT_AFTER)
            report = job()
        finally:
            # This pair makes the objects old; else the usual threshold has them all searched now.
            gc.freeze()
            gc.unfreeze()
            gc.set_threshold(*thresholds)
            show_progress("")
        print(report, end="", flush=True)
    except (InputError, AccuracyError) as problem:
        print(f"{program}: error: {problem}", file=sys.stderr)
        return 2
    except MemoryError as problem:
        print(f"{program}: error: {str(problem) or 'there is not enough memory'}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader has enough, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as problem:
        fault = f"{type(problem).__name__}: {problem}"
        advice = "This is a fault in fptd-sym, not in your input; please report the command"
        print(f"{program}: internal error: {fault}\n{advice}", file=sys.stderr)
        return 1
    return 0
