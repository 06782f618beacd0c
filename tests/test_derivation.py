"""A Derivation as an object: shared, interrupted, shown and thrown away."""

import gc
import inspect
import itertools
import pickle
import sys
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from support import OU, close, module

import fptd_sym

POINT = {"x": 1, "barrier": 0.5, "beta": 2, "k": 0.3, "theta": 0.3}


def test_threads_share_a_derivation_and_leave_mpmath_alone():
    def work(derivation, k):
        value = complex(derivation.transform(2).subs(POINT | {"beta": 2 + k}).evalf(15 + 10 * k))
        return derivation.latex(), derivation.source(), value

    shared, interval = fptd_sym.derive("1/(x+k+1) - x", 2), sys.getswitchinterval()
    precision = mpmath.mp.prec
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(work, [shared] * 4, range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.prec == precision
    alone = fptd_sym.derive("1/(x+k+1) - x", 2)
    assert found == [work(alone, k) for k in range(4)]


@pytest.mark.parametrize("drift", ["theta-x", "1/(x+k)", "exp(-k*x)"])
def test_an_interruption_anywhere_leaves_it_usable(drift):
    """Each attempt is stopped a little later than the last, at a call within the package."""
    gc.collect()  # so that no finalizer runs under the trace
    derivation, previous = fptd_sym.derive(drift, 2), sys.gettrace()
    for attempt in itertools.count(1):
        calls = itertools.count()

        def interrupt(frame, *_, calls=calls, last=attempt**3):
            code = frame.f_code
            # Python would ignore an exception in a generator that it is closing.
            is_ours = "fptd_sym" in code.co_filename and not code.co_flags & inspect.CO_GENERATOR
            if is_ours and next(calls) == last:
                raise KeyboardInterrupt

        sys.settrace(interrupt)
        try:
            latex = derivation.latex()
            break
        except KeyboardInterrupt:
            continue
        finally:
            sys.settrace(previous)
    assert attempt > 2
    assert latex == fptd_sym.derive(drift, 2).latex()


def test_a_module_lives_as_long_as_it_is_used():
    first = fptd_sym.derive("theta - 1.25*x", 1).module()
    name, alive, pdf = first.__name__, weakref.ref(first), first.pdf
    assert pickle.loads(pickle.dumps(first.SeriesWarning)) is first.SeriesWarning
    del first
    gc.collect()
    assert pickle.loads(pickle.dumps(pdf)) is pdf
    assert fptd_sym.derive("theta - 1.25*x", 1).module() is alive()
    del pdf
    gc.collect()
    assert alive() is None
    assert name not in sys.modules


def test_importing_a_module_allocates_little_and_shows_the_model_first():
    source = fptd_sym.derive("theta-x", 4).source()
    assert source.index("f_4 =") < source.index("def _taylor") < source.index("def pdf")
    assert source.index("def horizon") < source.index("\nclass ")
    compiled = compile(source, "ou", "exec")
    exec(compiled, {})  # NumPy and SciPy are loaded now
    tracemalloc.start()
    exec(compiled, {})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000


@pytest.mark.parametrize("drift", ["-V", "k*(m - V)", "2"])
def test_a_constant_drift_says_so(drift):
    derivation = fptd_sym.derive(drift, 1)
    assert "constant" in repr(derivation)
    assert "constant" in derivation._repr_latex_()
    assert "constant" not in repr(fptd_sym.derive(f"{drift} - x", 1))


@pytest.mark.parametrize("kind", [np.longdouble, np.float32, np.float16])
@pytest.mark.parametrize("name", ["pdf", "cdf"])
def test_many_times_of_any_precision(kind, name):
    t, function = np.linspace(0.1, 2, 20_001).astype(kind), getattr(module("theta-x"), name)
    close(function(t, **OU), function(t.astype(float), **OU), 1e-14)
