"""Run the formula for all times in R."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from ports import PORTS
from support import close

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
LEAKY = PORTS[0]


def run(port, folder, calls, name="f"):
    """Return the values of each call, and all warnings."""
    path = port.derivation.write(folder, name, language="r")[0]
    shown = (f"writeLines(paste(sprintf('%.17g', {call}), collapse = ' '))" for call in calls)
    (folder / "calls.R").write_text("\n".join([f"source('{path.name}')", *shown]))
    command = ["Rscript", "--vanilla", "--default-packages=NULL", "calls.R"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    lines = result.stdout.replace("NA", "nan").splitlines()
    return [np.array(line.split(), float) for line in lines], result.stderr


def vector(values):
    return f"c({', '.join(repr(float(x)) for x in values)})"


@pytest.mark.parametrize("port", PORTS, ids=lambda port: port.name)
def test_r_agrees_with_numpy(port, tmp_path):
    named = ", ".join(f"{name} = {value!r}" for name, _, value in port.arguments("r"))
    calls, expected = [], []
    for side in port.sides:
        given = f"{vector(port.times)}, {'' if side is None else f'{side}, '.upper()}{named}"
        calls += [f"df({given})", f"exp(df({given}, log = TRUE))", f"pf({given})"]
        calls += [f"exp(pf({given}, lower.tail = FALSE, log.p = TRUE))"]
        expected += [port.expected(function, side) for function in ("pdf", "pdf", "cdf", "sf")]
    found, warnings = run(port, tmp_path, calls)
    close(found, expected, 1e-8)
    assert not warnings


@pytest.mark.parametrize("port", PORTS[:3], ids=lambda port: port.name)
def test_the_example_in_the_header_runs(port, tmp_path):
    example = re.search(r"Example: d\w+(\(.*)", port.derivation.source(language="r"))[1]
    (values,), _ = run(port, tmp_path, ["df" + example])
    assert values[0] > 0


def test_arguments_are_recycled_and_limits_are_exact(tmp_path):
    t, v = np.array([-1, 0, 0.3, 1, np.inf, np.nan]), [0.5, 1.0, 0.5] * 2
    given = "c(-1, 0, 0.3, 1, Inf, NA), c(TRUE, FALSE), x0 = 0, B = 1, k = 1, v = c(0.5, 1, 0.5)"
    calls = [f"dnorm({given})", f"pnorm({given})", f"pnorm({given}, lower.tail = FALSE)"]
    # The name hides a function of R's own that the file itself needs.
    found, warnings = run(
        LEAKY, tmp_path, [*calls, "dnorm(numeric(), TRUE, 0, 1, 1, 1, 1, 1)"], "norm"
    )
    for values, function in zip(
        found, (LEAKY.numpy.pdf, LEAKY.numpy.cdf, LEAKY.numpy.sf), strict=False
    ):
        close(values, function(t, [True, False] * 3, x0=0, B=1, k=1, v=v), 1e-8)
    assert (len(found[3]), warnings) == (0, "")


@pytest.mark.parametrize(
    ("port", "given", "message"),
    [
        (LEAKY, "x0 = c(0, 2), B = 1, k = 1, v = 1", "x0 between the barriers"),
        (PORTS[1], "x0 = 0, barrier = 20, sigma = c(3, 0.1), m = 30", "t = 12.*--order all"),
        (PORTS[2], "x0 = 0.04, barrier = c(0.02, -1), k = 1, m = 0.05, s = 0.1", "singular"),
        (PORTS[2], "x0 = 0.04, barrier = 0.07, k = 1, m = 0.05, s = c(0.1, 2)", "not accurate"),
    ],
)
def test_what_is_invalid_or_inaccurate_is_nan_with_one_warning(port, given, message, tmp_path):
    (values,), warnings = run(port, tmp_path, [f"df(12, {given})"])
    assert list(np.isnan(values)) == [False, True]
    assert len(re.findall(message, warnings)) == warnings.count("Warning") == 1


def test_a_missing_column_and_an_underflow_do_not_pass_in_silence(tmp_path):
    given = "x0 = 0, B = 1, k = 2, v = 1"
    calls = [f"pf(c(1, 2000), {given}, lower.tail = FALSE, log.p = TRUE)"]
    calls += [f"inherits(try(df(1, NULL, {given})), 'try-error')"]
    (logs, failed), messages = run(LEAKY, tmp_path, calls)
    assert (list(np.isnan(logs)), list(failed)) == ([False, True], [1])
    assert re.search("(?s)too small.*TRUE or FALSE", messages)
