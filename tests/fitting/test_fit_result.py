"""The result: its law, its pickles, its table and its picture."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import close

from fptd_sym import FirstExit, InputError, fit
from fptd_sym.fitting.data.observations import Observations
from fptd_sym.fitting.report.empirical import empirical_masses

RANDOM = np.random.default_rng(0)
LOAD, WATCH = RANDOM.uniform(0, 1, (2, 400))
TIMES = RANDOM.wald(1 / (1 + LOAD), 4)
WALD = {"x0": 0, "barrier": 1, "sigma": "s"}
ODD = "<b>$\\oops$"


@pytest.fixture(scope="module")
def result():
    data = {ODD: TIMES, "Load": LOAD, "test site": np.resize([ODD, "b"], 400)}
    return fit("v + b*load", data, time=ODD, per={"v": "test site"}, **WALD)


def test_the_law_takes_covariates_and_groups(result):
    law = result.law(load=LOAD, test_site=np.resize([ODD, "b"], 400))
    close(law.logpdf(TIMES).sum(), result.loglik, 1e-10)
    speed = result.params["v[b]"] + 2 * result.params["b"]
    close(result.law(Load=2, test_site="b").mean(), 1 / speed, 1e-9)
    for given, message in [
        ({"load": 1}, r"law\(test_site=\.\.\.\)"),
        ({"load": 1, "test_site": "c"}, "never 'c'"),
        ({"lod": 1}, "lod is no covariate"),
    ]:
        with pytest.raises(InputError, match=message):
            result.law(**given)


def test_a_pickle_holds_plain_data(result):
    ours = []

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            ours.extend([f"{module}.{name}"] * (not module.startswith("numpy")))
            return super().find_class(module, name)

    assert str(Watcher(io.BytesIO(pickle.dumps(result))).load()) == str(result)
    assert ours == ["fptd_sym.fitting.result.FitResult"]


def test_a_stored_result_still_works(tmp_path):
    """Made by ``fit("v + b*u", ..., x0=0, barrier=1, sigma="s", per={"v": "g"})`` in 1.1."""
    stored = pickle.loads((Path(__file__).parent / "result_1_1.pickle").read_bytes())
    speed = stored.params["v[b]"] + stored.params["b"]
    close(stored.law(u=1, g="b").mean(), 1 / speed, 1e-9)
    assert "v[b]" in str(stored) and "v[b]" in stored._repr_html_()
    assert len(stored.plot(tmp_path / "fit.png").axes) == 3


def test_text_stays_text(result, tmp_path):
    assert ODD not in result._repr_html_() and "v[&lt;b&gt;$\\oops$]" in result._repr_html_()
    assert result.plot(tmp_path / "fit.svg").axes[-1].get_xlabel() == ODD
    with pytest.raises(InputError, match="must end in"):
        result.plot(tmp_path / "fit.txt")


def test_the_empirical_law_is_that_of_kaplan_and_meier():
    seen, t = TIMES < 2 * WATCH, np.ceil(np.minimum(TIMES, 2 * WATCH) * 16) / 16
    fitted = fit("v", {"t": t, "e": seen}, time="t", event="e", **WALD)
    edges = np.arange(21) / 16
    masses = empirical_masses(Observations(**fitted._data), edges, (0,))[0]
    known = stats.ecdf(stats.CensoredData.right_censored(t, ~seen))
    close(masses.cumsum()[:-1], known.cdf.evaluate(edges[1:]), 0, atol=1e-6)


def test_the_curves_of_a_right_model_follow_the_data(tmp_path):
    """With choices, ranges of a covariate, a delay, late entry and a cutoff."""
    load, entry = np.random.default_rng(1).uniform(0, 1, (2, 9000))
    t, up = FirstExit("v", x0=0, lower=-1, upper=1, v=load).sample(random_state=2)
    data = {"t": t + 0.3, "up": up, "load": load, "entry": 0.6 * entry}
    data = {name: x[(data["entry"] < data["t"]) & (t < 2)] for name, x in data.items()}
    model = {"x0": 0, "lower": -1, "upper": 1, "delay": 0.3, "entry": "entry", "cutoff": 2.3}
    figure = fit("k*load", data, time="t", choice="up", **model).plot(tmp_path / "fit.png")
    assert len(figure.axes) == 5
    for axes in figure.axes[3:]:
        curves = np.array([line.get_ydata() for line in axes.lines[:6]])
        close(curves[0::2], curves[1::2], 0, atol=0.035)
        assert np.ptp(curves[1::2, -1]) > 0.2
