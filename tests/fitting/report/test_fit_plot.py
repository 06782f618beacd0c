"""The curves of the data, and what a picture makes of odd text."""

from xml.etree import ElementTree

import numpy as np
import pytest
from support import close

from fptd_sym import FirstExit, fit

WALD = {"x0": 0, "barrier": 1, "sigma": "s"}


@pytest.mark.parametrize("spread", [0, 0.5])
def test_the_curve_of_the_data_is_kaplan_and_meiers_with_late_entry(spread, tmp_path):
    random = np.random.default_rng(0)
    life, watch = random.wald(1, 4, 2000), random.uniform(1, 4, 2000)
    entry = 0.7 + spread * random.integers(0, 3, 2000) / 3
    t, seen, entry = (x[life > entry] for x in (np.minimum(life, watch), life < watch, entry))
    data = {"t": t, "seen": seen, "entry": entry}
    data = {name: x[t > entry] for name, x in data.items()}
    t, seen, entry = data.values()
    result = fit("v", data, time="t", event="seen", entry="entry" if spread else 0.7, **WALD)
    drawn, fitted = result.plot(tmp_path / "fit.png").axes[-1].lines[:2]
    events = t[seen]
    kept = 1 - 1 / ((entry[:, None] < events) & (events <= t[:, None])).sum(axis=0)
    expected = [kept[events <= edge].prod() for edge in drawn.get_xdata()]
    close(drawn.get_ydata(), expected, 0, atol=0.005)
    close(fitted.get_ydata(), expected, 0, atol=0.04)


@pytest.mark.parametrize("deadline", [None, 1.5])
def test_with_a_silent_barrier_the_curves_show_the_responses(deadline, tmp_path):
    t, up = FirstExit("0.3", x0=0, lower=-1, upper=1).sample(1000, 0)
    model = {"x0": 0, "lower": "-B", "upper": "B", "silent": "upper", "deadline": deadline}
    figure = fit("v", np.where(up, np.nan, t), **model).plot(tmp_path / "fit.png")
    drawn, fitted = figure.axes[-1].lines[:2]
    expected = [np.mean(~up & (t <= edge)) for edge in drawn.get_xdata()]
    close(drawn.get_ydata(), expected, 0, atol=1e-4)
    close(fitted.get_ydata(), expected, 0, atol=0.03)


def test_control_characters_do_not_break_a_picture(tmp_path):
    data = {"t\x02s": [1, 2, 3, 4], "g\x1b": ["a\x08", "b"] * 2}
    fit("v", data, time="t\x02s", per={"v": "g\x1b"}, **WALD).plot(tmp_path / "fit.svg")
    assert ElementTree.parse(tmp_path / "fit.svg").getroot().tag.endswith("svg")
