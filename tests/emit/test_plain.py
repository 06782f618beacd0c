import numpy as np
import pytest
from support import OU, close, module

import fptd_sym
from fptd_sym.emit.loading import load

MODELS = [
    ("theta-x", 4, None, OU),
    ("theta-x", 4, None, OU | {"barrier": 0.9}),
    ("theta-x", 12, None, OU | {"x0": 1000.5, "barrier": 1000.2, "theta": 1000.3}),
    ("x - x^3", 4, None, {"x0": -1, "barrier": -0.2, "eps": 0.3, "sigma": 0.8}),
    ("0", 2, None, {"x0": 1}),
    ("-x", 0, None, {"x0": 1, "eps": 1e-3}),
    ("mu - sigma^2/2 - 0.123456*x", 3, None, {"x0": 0.4, "mu": 0.1, "sigma": 0.5, "eps": 0.2}),
    ("r*x", 3, "sigma*x", {"x0": 1, "barrier": 1.3, "r": 0.05, "sigma": 0.3}),
    ("-x*log(x)", 3, "nu*x", {"x0": 1.2, "barrier": 1, "nu": -0.6, "eps": 0.2}),
    (
        "d + unit*x + abs(np)*c0 + h0*s + lambda*sqrt(sum)",
        2,
        None,
        {"x0": 1, "eps": 0.1}
        | dict.fromkeys(["d", "unit", "np", "c0", "h0", "s", "lambda_", "sum"], 0.3),
    ),
]


def plain(drift, order=4, **options):
    return load(fptd_sym.derive(drift, order, **options).source(plain=True))


@pytest.mark.parametrize(("drift", "order", "volatility", "model"), MODELS)
def test_agrees_with_the_full_module_within_its_horizon(drift, order, volatility, model):
    short, full = (make(drift, order, volatility=volatility) for make in (plain, module))
    last = min(full.horizon(**model), 50)
    t, s = np.geomspace(last / 300, last, 40), np.array([3 / last, (2 + 5j) / last])
    for name, at in (("pdf", t), ("cdf", t), ("laplace", s)):
        expected = getattr(full, name)(at, check=False, **model)
        close(getattr(short, name)(at, **model), expected, 1e-10, 1e-300)


def test_ornstein_uhlenbeck_is_short_and_says_that_it_has_no_guard():
    source = fptd_sym.derive("theta-x", 4).source(plain=True)
    assert len(source.splitlines()) <= 100
    assert max(map(len, source.splitlines())) <= 100
    assert "d**2*(d - 2*c0)**2*eps**2/8" in source
    assert "no guard" in load(source).__doc__


def test_arguments_broadcast_and_are_checked():
    ou, model = plain("theta-x"), OU | {"x0": [[0.5], [-0.1]], "theta": [0.3, 0.2, 0.1, 0, 1]}
    t = [-1, 0, 1, 2, np.nan]
    close(ou.pdf(t, **model), module("theta-x").pdf(t, **model), 1e-12)
    assert isinstance(ou.cdf(1, **OU), float)
    for wrong in ({"sigma": 0}, {"x0": 0.2}):
        with pytest.raises(ValueError, match="must"):
            ou.pdf(1, **OU | wrong)


@pytest.mark.parametrize(
    ("drift", "order", "volatility", "message"),
    [
        ("1/x", 2, None, "polynomial drift.*Without --plain.*--order all"),
        ("1/4", 2, "sqrt(x)", "with this volatility"),
        ("theta-x", 30, None, "the limit for this drift is order 14"),
    ],
)
def test_refusals_name_the_alternatives(tmp_path, drift, order, volatility, message):
    with pytest.raises(fptd_sym.InputError, match=message):
        fptd_sym.derive(drift, order, volatility=volatility).write(tmp_path / "new", plain=True)
    assert not list(tmp_path.iterdir())
