"""``Likelihood``, without the libraries that it can be handed to."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fptd_sym import FirstExit, InputError, Likelihood, fit

WALD = {"x0": 0, "barrier": 1, "sigma": "s"}
RANDOM = np.random.default_rng(0)
RT, UP = FirstExit("1 - x", x0=0, lower=-1, upper=1).sample(60, RANDOM)
DATA = pd.DataFrame({"rt": RT + 0.3, "up": UP, "group": np.resize(["a", "b", "c"], 60)})
DATA["count"] = RANDOM.integers(1, 4, 60)
DECISION = {"x0": 0, "lower": "-B", "upper": "B", "time": "rt", "choice": "up", "delay": "t0"}


def test_each_row_has_its_own_value():
    t, v = np.array([0.4, 1, 2.5]), np.array([0.5, 1, 2])
    likelihood = Likelihood("lambda", t, **WALD)
    expected = stats.invgauss.logpdf(t, 0.25 / v, scale=4)
    assert likelihood.names == ("lambda", "s")
    assert likelihood(lambda_=v, s=0.5) == pytest.approx(expected)
    assert likelihood.gradient(lambda_=v, s=0.5)["lambda_"] == pytest.approx((1 - v * t) / 0.25)


def test_it_is_what_fit_maximises():
    model = DECISION | {"per": {"v": "group"}, "weights": "count", "deadline": 1.5}
    result, likelihood = fit("v - x", DATA, **model), Likelihood("v - x", DATA, **model)
    likelihood = pickle.loads(pickle.dumps(likelihood))
    assert likelihood.names == tuple(result.params)
    assert likelihood(**result.params).sum() == pytest.approx(result.loglik)
    for name, slopes in likelihood.gradient(**result.params).items():
        assert abs(slopes.sum() * result.stderr[name]) < 1e-3
    whole = DATA.group.map(lambda group: result.params[f"v[{group}]"])
    others = {name: result.params[name] for name in ("B", "t0")}
    assert likelihood(v=whole, **others) == pytest.approx(likelihood(**result.params))


@pytest.mark.parametrize(
    ("drift", "model", "more"),
    [
        ("v - k*x", {"lapse": "p", "lapse_window": 9, "entry": 0.2}, {"k": 1, "p": 0.05}),
        ("u", {"vary": {"u": "normal(v, sv)"}, "delay": "uniform(t0/2, t0)"}, {"sv": 0.5}),
        ("v", {"upper": "B*exp(-r*t)", "deadline": 1, "rtol": 1e-9}, {"r": 0.3}),
    ],
)
def test_gradients_agree_with_differences(drift, model, more):
    likelihood = Likelihood(drift, DATA, **DECISION | model)
    values = {"v": np.resize([0.5, 1], 60), "B": 1.1, "t0": 0.25} | more
    for name, slopes in likelihood.gradient(**values).items():
        up, down = (likelihood(**values | {name: values[name] + h}) for h in (1e-4, -1e-4))
        assert slopes == pytest.approx((up - down) / 2e-4, rel=1e-4, abs=1e-4)


def test_index_gives_the_positions_of_the_rows_that_are_used(tmp_path):
    data = DATA.assign(rt=DATA.rt.mask(DATA.index == 2)).set_index(np.arange(60)[::-1])
    (file := tmp_path / "trials.csv").write_text("# a remark\n" + data.to_csv(index=False))
    expected = np.flatnonzero(data.rt.notna() & (data.group != "a"))
    for source in (data, file):
        likelihood = Likelihood("v", source, **DECISION, where="group != a")
        assert likelihood.index.tolist() == expected.tolist()
        assert "Rows dropped" in likelihood.notes[0]


def test_a_point_that_is_not_allowed_has_no_chance():
    likelihood, values = Likelihood("v", DATA, **DECISION), {"v": 1, "B": 1, "t0": 0.2}
    for wrong in ({"B": -1}, {"B": 0}, {"t0": -1}, {"v": np.nan}, {"v": np.inf}):
        assert (likelihood(**values | wrong) == -np.inf).all()
        assert not likelihood.gradient(**values | wrong)["v"].any()
    late = values | {"t0": 0.6}
    assert ((likelihood(**late) == -np.inf) == (DATA.rt <= 0.6)).all()
    assert ((likelihood.gradient(**late)["t0"] == 0) == (DATA.rt <= 0.6)).all()
    assert likelihood.refused == 0


def test_a_point_that_is_too_hard_is_counted_and_warned_about_once():
    likelihood = Likelihood("sin(w*t)", [9.0], x0=0, lower=-1, upper=1, rtol=1e-3)
    with pytest.warns(RuntimeWarning, match="biases a posterior") as caught:
        logs = [likelihood(w=1e4), likelihood(w=2e4)]
    assert (np.array(logs) == -np.inf).all()
    assert (len(caught), likelihood.refused) == (1, 2)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"v": 1}, "no value for s"),
        ({"v": 1, "s": 1, "w": 1}, "names w, which is not fitted"),
        ({"v": [1, 2], "s": 1}, "one for each of the 3 rows"),
        ({"v": "1", "s": 1}, "v must be"),
    ],
)
def test_a_wrong_call_is_an_error(values, reason):
    with pytest.raises(InputError, match=reason):
        Likelihood("v", [1, 2, 3], **WALD)(**values)


def test_no_sampler_is_imported():
    script = (
        "import sys, fptd_sym; fptd_sym.Likelihood('v', [1, 2], x0=1).gradient(v=-1);"
        "assert not {'jax', 'pymc', 'pytensor'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
