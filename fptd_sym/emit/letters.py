"""The derivation's own letters, which give way to the user's. Every text uses the same ones."""

import re

from ..symbolic.result import Setting

TILDE = "~"  # follows a letter if it and all its alternatives are taken

_LETTERS = """a beta c d r h f g G gamma i I j k kappa n p S tau u v W X y z phi psi delta eta
    b l m w A B C Q Z s L V lambda chi F K alpha"""
_ALTERNATIVES = {"a": ["b", "l"], "beta": ["s"], "c": ["q"], "d": ["D"], "r": ["rho"], "h": ["H"]}
_ALTERNATIVES |= {"s": ["Psi"], "lambda": ["omega"], "alpha": ["nu", "mu"]}


def choose_letters(setting: Setting) -> dict[str, str]:
    """Map the usual name of each letter to the one it has for this model.

    ``x`` is the start and ``a`` the barrier, both after any change of state. ``level`` is the
    barrier before it.
    """
    taken = {re.split("[_0-9]", symbol.name)[0] for symbol in setting.model.symbols}
    letters = {"eps": "eps" + TILDE * ("epsilon" in taken)}
    for name in _LETTERS.split():
        free = [option for option in [name, *_ALTERNATIVES.get(name, [])] if option not in taken]
        letters[name] = free[0] if free else name + TILDE
        taken.add(letters[name])
    changed = {"x": letters["y"], "a": f"{letters['y']}_{letters['a']}"} if setting.change else {}
    return letters | {"x": "x", "level": letters["a"]} | changed
