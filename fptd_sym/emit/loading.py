"""Run a module's text in memory, such that the module and its functions can be pickled."""

import functools
import hashlib
import linecache
import sys
import threading
import types
from typing import Any

_LOCK = threading.Lock()


class _Module(types.ModuleType):
    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self._source,)


class _Function(functools.partial[Any]):
    """Pickles with its module's text, which another process has no file for."""

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (sys.modules[self.func.__module__], self.func.__name__)


def load(source: str) -> types.ModuleType:
    """The module with this text. Equal texts give the same module."""
    name = "fptd_generated_" + hashlib.sha256(source.encode()).hexdigest()[:16]
    with _LOCK:
        if name not in sys.modules:
            module = _Module(name)
            linecache.cache[name] = (len(source), None, source.splitlines(True), name)
            exec(compile(source, name, "exec"), vars(module))
            vars(module)["_source"] = source
            for key in module.__all__:
                if isinstance(function := getattr(module, key), types.FunctionType):
                    setattr(module, key, functools.update_wrapper(_Function(function), function))
            sys.modules[name] = module
        return sys.modules[name]
