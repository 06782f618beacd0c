import re
import shutil
import subprocess

import pytest

import fptd_sym


def test_transforms_are_grouped_by_powers_of_gamma():
    derivation = fptd_sym.derive("theta-x", 2)
    latex = derivation.latex()
    assert r"c_{0} &= \theta - a" in latex.replace("& =", "&=")
    assert r"\frac{d^{2} (d - 2 c_{0})^{2}}{8}" in latex
    assert r"- \frac{d}{8}\,{\gamma}^{-3}" in latex
    assert latex.split("f_{2}")[1].count(r"\\") <= 1
    assert derivation._repr_latex_() == latex


def test_the_derivations_letters_give_way_to_parameters():
    latex = fptd_sym.derive("beta*a - d*x + c + k1 + k_1", 1).latex()
    assert r"\mathrm{e}^{-\gamma D}" in latex
    assert r"\sqrt{2s}" in latex
    assert "D &= x - b" in latex
    assert "q_{0}" in latex
    assert r"\mathit{k1}" in latex


def test_long_orders_are_compact_and_never_cut_off_in_silence(tmp_path):
    text = fptd_sym.derive("x/(1+x^2)", 4).write(tmp_path)[1].read_text()
    assert re.search(r"G_\{2\}\(x\) &", text)
    assert not re.search(r"G_\{3\}\(x\) &", text)
    assert "the orders from $G_{3}$ on" in text
    assert text.count(r"Starting from $\langle\,\rangle = 1$") == 1
    assert r"\operatorname{E}_{1}" in text
    assert "This form is asymptotic" in text


def test_roots_are_reduced_and_conjugate_poles_are_real():
    latex = fptd_sym.derive("x^3/(x^2+x+1)", 2).latex()
    assert r"\arctan" in latex
    assert not re.search(r"z_\{\d\}\^", latex)
    latex = fptd_sym.derive("x^5/(x^3+k*x+q)", 1).latex()
    assert r"\left(z^{3} + k z + q\right)" in latex
    assert not re.search(r"z_\{\d\}\^\{[3-9]", latex)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize(
    ("drift", "order", "volatility"),
    [
        ("theta-x", 9, None),
        ("a+b*x+c*x^2+d*x^3", 3, None),
        ("0", 1, None),
        ("1e70*x", 1, None),
        ("my_long_name_2 - beta*gamma*epsilon*Omega*x + k_on + e*i + xbar", 2, None),
        ("1/(2*x)", 0, None),
        ("v/(k+x+x^3) - x", 2, None),
        ("1/(x+a)^2/(x^2+b)", 2, None),
        ("(x+c)/((x-m)^2+w^2)^2", 2, None),
        ("max(k,0)*x + step(k) - abs(q)/x", 2, None),
        ("x*exp(-2*alpha*x) - c", 3, None),
        ("theta-x", 3, "nu*sqrt(x)"),
        ("r*x", 3, "sigma*x"),
    ],
)
def test_documents_compile_and_fit_the_page(tmp_path, drift, order, volatility):
    fptd_sym.derive(drift, order, volatility=volatility).write(tmp_path, "model")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "model.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-1500:]
    assert "Overfull" not in result.stdout


def test_one_letter_has_one_meaning_and_a_broken_product_has_its_sign(tmp_path):
    text = fptd_sym.derive("theta-x", 2).write(tmp_path)[1].read_text()
    assert "(2\\beta)^" not in text
    assert "C_{1} &" in text
    assert not re.search(r"h_\{[0-9n]", text)
    neuron = fptd_sym.derive("(I - x + D*exp((x - T)/D))/tau", 3).latex()
    starts = re.findall(r"^&\\q?quad\{\} (\S+)", neuron, re.MULTILINE)
    assert {start[0] if start[0] in "+-" else start for start in starts} == {"+", "-", r"\times"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize(
    ("drift", "formulas", "how", "sections"),
    [
        ("(mu - x)/tau", {"order": 2}, {"side": "upper"}, "Transforms, Exact transform, Mean"),
        ("-a*tanh(x/w)", {}, {}, "Recurrence, Exact transform, Mean"),
        ("r*x", {"volatility": "nu*x^p"}, {"plain": True}, "Late times, Exact transform, Mean"),
        ("x - x^3", {}, {"language": "r", "side": "upper"}, "Early times, Mean"),
        ("-a*sign(x)", {}, {}, "Mean"),
        ("v*t", {}, {}, "Density"),
        ("alpha*F - K*x + z + lambda*chi", {"barrier": "2*barrier + u"}, {"plain": True}, "Mean"),
        ("v", {"lower": "-B", "upper": "B"}, {"plain": True}, "Hit probability and mean"),
        (
            "u*(1 - x) - w*x",
            {"volatility": "sqrt(x*(1 - x)/(2*N))", "lower": "lower", "upper": "upper"},
            {},
            "Exact transform, Hit probability and mean",
        ),
    ],
)
def test_documents_with_exact_formulas_compile(tmp_path, drift, formulas, how, sections):
    derivation = fptd_sym.derive(drift, **{"order": "all"} | formulas)
    text = derivation.write(tmp_path, "model", **how)[1].read_text()
    found = re.findall(r"\\section\{(.*)\}", text)
    assert [name for name in found if name in sections.split(", ")] == sections.split(", ")
    assert ("Exact transform" in found) == ("decays at the rates" in text)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "model.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-1500:]
    assert "Overfull" not in result.stdout
