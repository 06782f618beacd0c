"""Read the displays of a document back into SymPy, as a person would, knowing only LaTeX."""

import re

import sympy

from fptd_sym.symbolic.roots import PolynomialRoot
from fptd_sym.symbolic.words import IteratedIntegral

TOKEN = re.compile(r"\\(?:mathrm|mathcal|mathit|operatorname|tilde|bar)\{[^}]*\}|\\\w+?\b|\d+|\S")
SILENT = re.compile(r"\\(left|right|[Bb]igg?[lr]|q?quad\{\}|times|,|\\)|&")
CLOSING = {"(": ")", "[": "]", "{": "}"}
FUNCTIONS = {
    r"\ln": sympy.log,
    r"\arctan": sympy.atan,
    r"\sqrt": sympy.sqrt,
    r"\operatorname{Re}": lambda z: sympy.re(z, evaluate=False),
    r"\operatorname{Im}": lambda z: sympy.im(z, evaluate=False),
}
NUMBERS = {r"\mathrm{e}": sympy.E, r"\mathrm{i}": sympy.I, r"\pi": sympy.pi}


def equations(document):
    """Map each left side in an align* to the text of its right side."""
    blocks = re.findall(r"\\begin\{align\*\}\n(.*?)\n\\end\{align\*\}", document, re.DOTALL)
    found = {}
    for line in "\n".join(blocks).splitlines():
        left, _, right = line.partition("&")
        if left.strip():
            name, right = left.strip(), right.lstrip(" =")
            found[name] = ""
        found[name] += " " + right
    return found


def read(latex, state="x", barrier="a"):
    """Symbols are named by their LaTeX without backslashes and braces."""
    text = re.sub(r"(\\[A-Za-z]+)(?=[_0-9])", r"\1 ", SILENT.sub(" ", latex))
    tokens = [*TOKEN.findall(text), "end"][::-1]

    def total():
        terms = []
        while tokens[-1] not in (")", "]", "}", "end"):
            factors = [{"+": 1, "-": -1}[tokens.pop()] if tokens[-1] in "+-" else 1]
            while tokens[-1] not in (")", "]", "}", "end", "+", "-"):
                factors.append(1 / power() if skip("/") else power())
            terms.append(sympy.Mul(*factors))
        return sympy.Add(*terms)

    def skip(token):
        return tokens[-1] == token and tokens.pop()

    def power():
        base = atom()
        return base ** atom() if skip("^") else base

    def subscript():
        text = ""
        if skip("_") and skip("{"):
            while not skip("}"):
                text += tokens.pop()
        return text

    def atom():
        token = tokens.pop()
        if token in CLOSING:
            value = total()
            assert tokens.pop() == CLOSING[token]
            return value
        if token.isdigit() or token in NUMBERS:
            return NUMBERS.get(token) or sympy.Integer(token)
        if token == r"\frac":
            return atom() / atom()
        if token in FUNCTIONS:
            return FUNCTIONS[token](atom())
        if token == r"\langle":
            word = []
            while not skip(r"\rangle"):
                word += [{r"\mathcal{R}": 2, r"\mathcal{J}": 0}[tokens.pop()], skip("_") and atom()]
            return IteratedIntegral(*sympy.symbols([state, "gamma", barrier]), *word)
        index = subscript()
        if token == r"\operatorname{E}":
            return sympy.expint(int(index), atom())
        if token == r"\operatorname{root}":
            coefficients = sympy.Poly(atom(), sympy.Symbol("z")).all_coeffs()
            return PolynomialRoot(int(index) - 1, *coefficients[::-1])
        assert re.fullmatch(r"\\?[A-Za-z]+", token), token
        return sympy.Symbol(name_of(f"{token}_{index}" if index else token))

    value = total()
    assert tokens == ["end"]
    return value


def name_of(latex):
    return re.sub(r"[\\{}]", "", latex)
