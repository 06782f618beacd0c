"""Run a module's text in memory, such that the module and its functions can be pickled."""

import functools
import hashlib
import linecache
import sys
import threading
import types
import weakref
from typing import Any

_LOCK = threading.RLock()  # the garbage collector may call _forget inside load


class _Module(types.ModuleType):
    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self._source,)


class _Entry(types.ModuleType):
    """Stands for a module in ``sys.modules``, where its classes are looked up by name, and
    unlike the module itself does not keep it alive."""

    def __init__(self, module: _Module) -> None:
        super().__init__(module.__name__)
        self.target = weakref.ref(module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.target(), name)


class _Function(functools.partial[Any]):
    """Pickles with its module's text, which another process has no file for."""

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.func.__globals__["_module"], self.func.__name__)


def load(source: str) -> types.ModuleType:
    """The module with this text. Equal texts give the same module, as long as it is in use."""
    name = "fptd_generated_" + hashlib.sha256(source.encode()).hexdigest()[:16]
    with _LOCK:
        known = sys.modules[name].target() if name in sys.modules else None
        if known is not None and hasattr(known, "_source"):
            return known
        module = _Module(name)
        sys.modules[name] = entry = _Entry(module)
        linecache.cache[name] = (len(source), None, source.splitlines(True), name)
        weakref.finalize(module, _forget, entry).atexit = False
        vars(module)["_module"] = module  # so that whatever uses its globals keeps it
        exec(compile(source, name, "exec"), vars(module))
        for key in module.__all__:
            if isinstance(function := getattr(module, key), types.FunctionType):
                setattr(module, key, functools.update_wrapper(_Function(function), function))
        vars(module)["_source"] = source  # last, which marks the module as complete
        return module


def _forget(entry: _Entry) -> None:
    with _LOCK:
        if sys.modules.get(entry.__name__) is entry:
            del sys.modules[entry.__name__]
            linecache.cache.pop(entry.__name__, None)
