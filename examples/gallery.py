"""Rewrite the checked-in modules and documents in generated/."""

from pathlib import Path
from typing import Any, NamedTuple

import fptd_sym

FOLDER = Path(__file__).resolve().parent.parent / "generated"


class Entry(NamedTuple):
    model: dict[str, Any]  # the arguments of derive
    form: dict[str, Any]  # those of write


def _all_times(language: str) -> Entry:
    leaky = {"drift": "v - k*x", "order": "all", "lower": "-B", "upper": "B"}
    return Entry(leaky, {"language": language})


# By the name of the file of code. Files with the same stem share their document.
GALLERY = {
    "ou.py": Entry({"drift": "theta-x"}, {}),
    "ou_plain.py": Entry({"drift": "theta-x"}, {"plain": True}),
    "ou_all_times.py": Entry({"drift": "theta-x", "order": "all"}, {"plain": True}),
    "ou_law.py": Entry({"drift": "theta-x", "order": "all"}, {}),
    "bessel.py": Entry({"drift": "1/(2*x)"}, {}),
    "exponential_shiryaev.py": Entry({"drift": "exp(-2*alpha*x) - c"}, {}),
    "leaky.py": _all_times("numpy"),
    "leaky_jax.py": _all_times("jax"),
    "leaky.R": _all_times("r"),
    "leaky.stanfunctions": _all_times("stan"),
}


def write(file: str, folder: Path = FOLDER) -> tuple[Path, Path]:
    model, form = GALLERY[file]
    return fptd_sym.derive(**model).write(folder, Path(file).stem, **form)


if __name__ == "__main__":
    for name in GALLERY:
        print(*write(name))
