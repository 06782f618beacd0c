"""Rewrite the checked-in modules and documents in generated/."""

from pathlib import Path
from typing import Any

import fptd_sym

FOLDER = Path(__file__).resolve().parent.parent / "generated"

# name: (drift, order, volatility)
GALLERY: dict[str, tuple[str, Any, str | None]] = {
    "ou": ("theta-x", 4, None),
    "ou_plain": ("theta-x", 4, None),
    "ou_law": ("theta-x", "all", None),
    "constant": ("mu", 4, None),
    "double_well": ("x-x^3", 4, None),
    "bessel": ("1/(2*x)", 4, None),
    "complex_poles": ("-x/(1+x^2)", 3, None),
    "exponential_shiryaev": ("exp(-2*alpha*x) - c", 4, None),
    "cir": ("theta-x", 4, "nu*sqrt(x)"),
}
PLAIN = {"ou_plain"}


def write(name: str, folder: Path = FOLDER) -> tuple[Path, Path]:
    drift, order, volatility = GALLERY[name]
    return fptd_sym.derive(drift, order, volatility=volatility).write(
        folder, name, plain=name in PLAIN
    )


if __name__ == "__main__":
    for name in GALLERY:
        print(*write(name))
