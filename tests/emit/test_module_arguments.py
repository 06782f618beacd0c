"""What generated modules take, refuse and give back."""

import ast
import multiprocessing
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import BESSEL, OU, close, module

import fptd_sym

both_engines = pytest.mark.parametrize(("drift", "model"), [("theta-x", OU), ("1/(2*x)", BESSEL)])


@both_engines
def test_edges_of_time(drift, model):
    generated, t = module(drift), [-np.inf, -1, 0, 1e-300, np.nan]
    for name, value in (("pdf", 0), ("cdf", 0), ("sf", 1), ("error", 0), ("eta", 0)):
        np.testing.assert_array_equal(getattr(generated, name)(t, **model), [value] * 4 + [np.nan])
        assert getattr(generated, name)([], **model).shape == (0,)
    logs = generated.logpdf([-1, 0, 1e-6, 1e-200], **model)
    assert list(logs[:2]) == [-np.inf] * 2
    square = ((model["x0"] - model["barrier"]) / model.get("sigma", 1)) ** 2
    close(logs[2:], [-square / 2e-6, -square / 2e-200], 2e-4)
    assert not np.isnan(generated.pdf([1e200, np.inf], check=False, **model)).any()


@both_engines
def test_every_argument_broadcasts(drift, model):
    generated = module(drift)
    t, x0, eps = np.array([0.1, 1.0])[:, None, None], np.array([[0.5], [0.8], [np.nan]]), [0, 0.1]
    for name in ("pdf", "logpdf", "cdf", "sf", "error", "eta", "laplace"):
        function = getattr(generated, name)
        together = function(t + 2 * (name == "laplace"), **model | {"x0": x0, "eps": eps})
        assert together.shape == (2, 3, 2)
        for i, j, k in np.ndindex(2, 3, 2):
            alone = function(
                t[i, 0, 0] + 2 * (name == "laplace"), **model | {"x0": x0[j, 0], "eps": eps[k]}
            )
            assert isinstance(alone, float)
            close(together[i, j, k], alone, 1e-9)
    horizons = generated.horizon(rtol=[1e-4, 1e-2], **model | {"x0": x0[:2], "eps": 0.3})
    close(horizons[1, 0], generated.horizon(rtol=1e-4, **model | {"x0": 0.8, "eps": 0.3}), 1e-9)


def test_each_observation_may_have_its_own_direction():
    values = module("theta-x").pdf(1, x0=[1, -1], theta=[0.3, -0.3], eps=0.1)
    close(values[0], values[1], 1e-14)


@both_engines
def test_lists_integers_and_columns(drift, model):
    generated = module(drift)
    table = pd.DataFrame({"t": [1, 2], "x0": pd.array([1, 1], dtype="Int64")}, index=[5, 9])
    expected = generated.pdf(np.array([1.0, 2.0]), **model | {"x0": 1.0})
    for t, x0 in (([1, 2], 1), (table.t, table.x0), (np.float32([1, 2]), np.uint8([1, 1]))):
        close(generated.pdf(t, **model | {"x0": x0}), expected, 1e-12)


@both_engines
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": [1, -1]}, "sigma must be positive"),
        ({"x0": 0.3, "barrier": [0.2, 0.3]}, "x0 must differ from barrier"),
        ({"eps": np.inf}, "eps must be finite"),
        ({"x0": "1"}, "x0 must be a real number"),
        ({"x0": None}, "x0 must be a real number"),
        ({"eps": 1j}, "eps must be a real number"),
        ({"x0": [1, 2, 3]}, "do not broadcast"),
        ({"order": 5}, "order must be an integer from 0 to 4"),
        ({"order": 1.5}, "order must be an integer"),
    ],
)
def test_invalid_arguments_are_named(drift, model, change, message):
    with pytest.raises(ValueError, match=message):
        module(drift).pdf([1, 2], **model | change)


def test_missing_misspelt_and_impossible_parameters():
    with pytest.raises(TypeError, match="theta"):
        module("theta-x").pdf(1, x0=1)
    with pytest.raises(TypeError, match="thta"):
        module("theta-x").pdf(1, x0=1, thta=0)
    for drift in ("-x/tau", "1/(tau*(1+x^2))"):
        with pytest.raises(ValueError, match=r"drift is not finite.*tau=0"):
            module(drift, 1).pdf(1, x0=1, tau=0)
    with pytest.raises(ValueError, match="negative real axis"):
        module("theta-x").laplace(-1, **OU)


@pytest.mark.parametrize(
    ("x0", "level", "place"),
    [
        (1, 0, "at the barrier"),
        (1, -1, "between"),
        (0, -1, "the start"),
        (0.3, 1, "behind the start"),
    ],
)
def test_a_pole_in_the_way_is_named(x0, level, place):
    with pytest.raises(ValueError, match=f"pole at x = 0.*{place}.*FirstPassage"):
        module("1/(2*x)").pdf(1, x0=x0, barrier=level)


def test_the_end_of_a_state_space_is_named_even_if_its_pole_cancels():
    cir = module("theta-x", volatility="nu*sqrt(x)")
    with pytest.raises(ValueError, match="x = 0 behind the start") as caught:
        cir.pdf(1, x0=0.5, barrier=1, theta=0.25, nu=1)
    assert eval(str(caught.value).partition(" use ")[2]).hit_probability() == 1
    with pytest.raises(ValueError, match="barrier must lie where the volatility"):
        cir.pdf(1, x0=0.5, theta=0.25, nu=1)


def test_awkward_parameter_names():
    names = [
        "beta",
        "gamma",
        "a",
        "N",
        "S",
        "E",
        "I",
        "np",
        "d",
        "z",
        "s",
        "lambda",
        "self",
        "ORDER",
        "Any",
        "float",
        "horizon",
    ]
    for shape, same in (("-x", "k-x"), ("1/(1+x^2)", "k+1/(1+x^2)")):
        generated = module(f"{shape} + " + "+".join(names), 2)
        values = dict.fromkeys(generated.PARAMETERS, 0.01)
        assert "lambda_" in values
        expected = module(same, 2).laplace(3, x0=1, eps=0.1, k=0.01 * len(names))
        close(generated.laplace(3, x0=1, eps=0.1, **values), expected, 1e-12)


def test_sigma_in_the_drift_is_the_models_own():
    values = module("mu - sigma^2/2").pdf(1, x0=1, mu=0.1, sigma=0.6)
    close(values, module("mu").pdf(1, x0=1, mu=0.1 - 0.18, sigma=0.6), 1e-13)


def test_memory_stays_bounded():
    t, generated = np.arange(1, 2_000_001), module("theta-x")
    tracemalloc.start()
    result = generated.pdf(t, **OU | {"sigma": 1e-3, "eps": 1e-7})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - result.nbytes < 0.7 * result.nbytes


def test_modules_functions_and_derivations_reach_a_fresh_process():
    derivation = pickle.loads(pickle.dumps(fptd_sym.derive("1/(2*x)", 2)))
    generated = pickle.loads(pickle.dumps(derivation.module()))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(partial(generated.pdf, **BESSEL), 1).result() == generated.pdf(
            1, **BESSEL
        )


@pytest.mark.parametrize("drift", ["theta-x", "exp(-x)*sqrt(k)", "1/x"])
def test_a_module_stands_alone(drift):
    tree = ast.parse(fptd_sym.derive(drift, 1).source())
    imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    imported |= {node.names[0].name for node in ast.walk(tree) if isinstance(node, ast.Import)}
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"numpy", "scipy"}
    defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    defined += [ast.unparse(node.targets[0]) for node in tree.body if isinstance(node, ast.Assign)]
    assert len(defined) == len(set(defined))


def test_output_does_not_depend_on_the_process(monkeypatch):
    code = (
        "import fptd_sym as f; d = f.derive('a/(x+b)+c/(x^2+k)', 2); print(d.source(), d.latex())"
    )
    outputs = set()
    for seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        outputs.add(
            subprocess.run(
                [sys.executable, "-X", "utf8", "-c", code], capture_output=True, check=True
            ).stdout
        )
    assert len(outputs) == 1
