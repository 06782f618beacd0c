import importlib.util
import io
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import OU, close, module

import fptd_sym
from fptd_sym.cli import check, derive

OU_OPTIONS = "--drift theta-x --x0 0.5 --barrier 0.2 --eps 0.1 --sigma 0.3"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, line):
        try:
            status = command.main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "line",
    [
        "--drift theta-x --name ou",
        "--drift theta-x --name short --plain",
        "--drift theta-x --order all --plain",
        "--drift '(mu - x)/tau' --order 2 --side upper",
        "--drift 'lambda - k*x' --lower -B --upper B --language numpy",
        "--drift 'k*(m - x)' --volatility 'nu*sqrt(x)' --order all --language numpy --plain",
        "--drift -x --order 0 --out 'my folder/a'",
        "--drift 'lambda/(x-3)+1/(x+k)' --order 2 --out .",
        "--drift 'exp(2x) - κ' --order 1 --out a/b",
        "--drift theta-x --volatility 'nu*sqrt(x)' --order 2",
    ],
)
def test_the_printed_python_runs_as_printed(run, line):
    status, out, err = run(derive, line)
    assert (status, err) == (0, "")
    assert "dX = eps*(" in out
    snippet = out.split("In Python:")[1]
    result = subprocess.run(
        [sys.executable, "-W", "error", "-c", snippet], capture_output=True, text=True
    )
    assert result.stderr == ""
    assert all(float(value) > 0 for value in result.stdout.strip("[]\n").split())


def test_the_summary_has_the_density_the_documents_symbols_and_sigma(run):
    out = run(derive, "--drift beta-d*x")[1]
    assert "Parameters  beta, d, eps (default 1), sigma (default 1)" in out
    assert "D = x - a, gamma = sqrt(2*s)" in out
    assert "p_0 = D*phi/t" in out
    assert "p_2 = " in out
    assert "Note" not in out


def test_without_an_order_a_large_drift_gets_the_highest_that_fits(run):
    status, out, _ = run(derive, "--drift V*x^4/(K^4+x^4)-x --name hill")
    assert status == 0
    assert "Order 4 is too large for this drift, so the order is 3" in out
    assert "ORDER = 3" in Path("generated/hill.py").read_text(encoding="utf-8")


def test_long_numbers_are_named_so_that_their_powers_stay_short(run):
    assert run(derive, "--drift 1e-200*x --order 24 --name tiny")[::2] == (0, "")
    assert "c_{1}^{24}" in Path("generated/tiny.tex").read_text()


def test_a_fault_of_ours_is_no_refusal(run, monkeypatch):
    def fail(_):
        raise ValueError("unforeseen")

    monkeypatch.setattr(derive, "show_progress", fail)
    status, out, err = run(derive, "--drift x")
    assert (status, out) == (1, "")
    assert "internal error: ValueError: unforeseen" in err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("kind", ["svg", "pdf", "png"])
def test_check_replaces_only_pictures_that_it_made(run, kind):
    from matplotlib.figure import Figure

    line = f"--drift 0 --order 0 --x0 1 --plot a.{kind}"
    Figure((1, 1)).savefig(f"a.{kind}", metadata={"Title": "fptd-check"})
    assert "--force" in run(check, line)[2]
    assert run(check, line + " --force")[0] == 0
    assert check._is_ours(Path(f"a.{kind}"))


def test_latex_mode_prints_only_the_transforms(run):
    assert run(derive, "--drift theta-x --order 2 --latex") == (
        0,
        fptd_sym.derive("theta-x", 2).latex(),
        "",
    )
    assert sorted(p.name for p in Path("generated").iterdir()) == [
        "theta_minus_x_order2.py",
        "theta_minus_x_order2.tex",
    ]


def test_different_models_get_different_default_names(run):
    for drift in ("a*(b+x)", "a*b+x", "A*b+x", "a_b+x", "a*(b-x)", "0.5", "1/(2*x)", "1/2*x"):
        assert run(derive, f"--drift '{drift}' --order 0")[0] == 0
    assert len(list(Path("generated").glob("*.py"))) == 8


@pytest.mark.parametrize(
    ("command", "line", "message"),
    [
        (derive, "--drift theta-", "column 7"),
        (derive, "--drift x --order -1", "order must be"),
        (derive, "--drift x --order two", "--order"),
        (derive, "--drift x --order 100000", "limit"),
        (derive, "--drift 1/x --terms 0", "terms must be"),
        (derive, "--drift x --name 2fast", "cannot be imported"),
        (derive, "--drift x --name ../up", "cannot be imported"),
        (derive, "--drift x --name class", "cannot be imported"),
        (derive, "--drift x --out file/below", "cannot write"),
        (derive, f"--drift x --out new/{'n' * 300}", "cannot write"),
        (derive, "--drift x --volatility 1+x^2", "FirstPassage"),
        (derive, "--drift 1-x --volatility x^0.3", "FirstPassage"),
        (derive, "--drift x --volatility 0", "volatility is zero"),
        (derive, "--drift 1/x --plain", "Without --plain"),
        (derive, "--drift 1-x --volatility 'sqrt(x)' --side upper", "--order all"),
        (derive, "--drift x --side left", "--side"),
        (derive, "--drift x --language julia", "numpy, jax, r, stan"),
        (derive, "--drift x --lower -1 --upper 1 --language r --order 2", "Leave out --order"),
        (derive, "--drift x*t --language stan", "--order all without --plain"),
        (derive, "--drift 'normal(1, 2)' --order all --plain", "distribution"),
        (derive, "--drift x --name aux", "Windows"),
        (derive, "--drift V*x^4/(K^4+x^4)-x --order 4", "the limit is order 3"),
        (derive, "--drift 1e299*(x+1)^24*1 --volatility 1e-200 --order 0", "floating point"),
        (derive, "--drift x --name numpy", "would hide"),
        (derive, "--drift 'dX = -x dt + dW'", "only the factor of dt"),
        (check, OU_OPTIONS + " --theta 1", "--set NAME=VALUE"),
        (check, "--drift k*(m-V) --x0 1", "must be called x"),
        (derive, "--order 2", "--drift"),
        (check, OU_OPTIONS, "--set theta=VALUE"),
        (check, OU_OPTIONS + " --set thta=1", "did you mean theta"),
        (check, OU_OPTIONS + " --set theta", "NAME=VALUE"),
        (check, OU_OPTIONS + " --set theta=nan", "NAME=VALUE"),
        (check, OU_OPTIONS + " --set theta=1 theta=2", "twice"),
        (check, OU_OPTIONS + " --set theta=1 eps=2", "--eps 2"),
        (check, OU_OPTIONS + " --set theta=1 --t-max -1", "--t-max"),
        (check, OU_OPTIONS + " --set theta=1 --plot a.doc", ".png"),
        (check, OU_OPTIONS + " --set theta=1 --csv file", "--force"),
        (check, OU_OPTIONS + " --set theta=1 --csv .", "folder"),
        (check, OU_OPTIONS + " --set theta=1 --plot new/a.png --csv file/a.csv", "cannot write"),
        (check, "--drift 1/x --x0 0.3 --barrier 1 --csv a.csv", "behind the start"),
    ],
)
def test_a_refusal_is_one_message_and_leaves_nothing(run, command, line, message):
    Path("file").write_text("mine")
    status, out, err = run(command, line)
    assert (status, out, err.count("error:")) == (2, "", 1)
    assert message in err
    assert [(p.name, p.read_text()) for p in Path().iterdir()] == [("file", "mine")]


def test_only_generated_files_are_replaced_without_force(run):
    line = "--drift x --order 1 --name mine --out ."
    Path("mine.tex").write_text("my notes")
    assert run(derive, line)[0] == 2
    assert [path.name for path in Path().iterdir()] == ["mine.tex"]
    assert run(derive, line + " --force")[0] == 0
    assert run(derive, line + " --order 2")[0] == 0
    assert "ORDER = 2" in Path("mine.py").read_text(encoding="utf-8")


def test_an_interruption_keeps_the_old_files(run, monkeypatch):
    def interrupt(line):
        if "typesetting" in line:
            raise KeyboardInterrupt

    run(derive, "--drift x --order 1 --name a --out .")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(derive, "show_progress", interrupt)
    assert run(derive, "--drift x --order 2 --name a --out .")[0] == 130
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_terminal_sees_progress(run, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    run(derive, "--drift x --order 3")
    assert "deriving order 3" in terminal.getvalue()


@pytest.mark.parametrize("name", ["derive", "check"])
def test_help_and_version_do_not_load_sympy(run, name):
    code = "import sys; sys.modules['sympy'] = sys.modules['numpy'] = None\n"
    code += f"import fptd_sym.cli.{name} as command; command.main()"
    result = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True)
    assert f"examples:\n  fptd-{name}" in result.stdout
    assert run(globals()[name], "--version")[:2] == (0, f"fptd-{name} {fptd_sym.__version__}\n")


def test_check_reports_draws_and_writes(run):
    line = OU_OPTIONS + " --set θ=3/10 --plot a.png --csv a.csv"
    assert run(check, line)[0] == 0
    status, out, _ = run(
        check, line + " --t-max 5 --monte-carlo --paths 4000"
    )  # replaces its own files
    assert status == 0
    rows = {row[0]: row[1:] for row in map(str.split, out.splitlines()) if row and row[0].isdigit()}
    close(float(rows["1"][0]), 0.0178, 0.01)
    assert rows["0"][1] == "never"
    when = float(rows["1"][1])
    law, ou = fptd_sym.FirstPassage("theta-x", **OU), module("theta-x")
    close(ou.pdf(when, order=1, check=False, **OU) / law.pdf(when) - 1, 0.01, 1e-2)
    assert "Order 2 is the lowest" in out
    simulated, spread, actual = map(float, rows["5"])
    assert abs(simulated - actual) < 4 * spread
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    close(table["true_pdf"], law.pdf(table["t"]), 1e-9)
    close(table["pdf_4"], ou.pdf(table["t"], **OU), 1e-9)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_check_says_how_to_get_matplotlib(run, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    status, _, err = run(check, OU_OPTIONS + " --set theta=0.3 --plot a.png")
    assert status == 2
    assert "pip install matplotlib" in err
