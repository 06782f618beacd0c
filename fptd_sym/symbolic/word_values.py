"""The value of an iterated integral to any precision, by Taylor series on the steps of a mesh.

On each step the series is in ``s = (z - middle)/half``, from -1 to 1. Its coefficients are pairs of
integers in fixed point, which Python multiplies many times faster than mpmath's complex numbers.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from .precision import context

# The kinds of letter; see IteratedIntegral.
INTEGRATE, DIVIDE, RELAX, RELAX_PLAIN = range(4)

# A step is at most this share of the distance to a pole, and 1/_DECAYS of terms/|γ|. Then each
# term of a series gains _BITS_PER_TERM.
_STEP = 0.35
_DECAYS = 14
_BITS_PER_TERM = 2.2
_MAX_STEPS = 100_000
_GUARD_BITS = 16
_SPARE_BITS = 48  # of fixed point, for values far below 1; doubled until the value is resolved
_MAX_SPARE_BITS = 4096

Fixed = tuple[int, int]  # real and imaginary part, in units of 2**-point
Series = list[Fixed]
Letters = tuple[tuple[int, Any], ...]


class Mesh(NamedTuple):
    start: Any
    edges: tuple[float, ...]  # as distances from the start
    stiff: int  # the step from which relaxing is its asymptotic series
    terms: int


def word_value(x: Any, gamma: Any, barrier: Any, letters: Letters, bits: int) -> Any:
    """Letters (kind, pole) applied to 1, at x."""
    if not any(kind in (RELAX, RELAX_PLAIN) for kind, _ in letters):
        gamma = None
    elif not gamma.real > 0:
        raise ValueError("the real part of γ is not positive, so the integral does not exist")
    terms = int((bits + _GUARD_BITS) / _BITS_PER_TERM)
    mesh = _mesh(min(x, barrier), max(x, barrier), gamma, {pole for _, pole in letters}, terms)
    # These letters scale a series by a length, or by its reciprocal, in the user's units.
    scaling = sum(kind in (DIVIDE, RELAX_PLAIN) for kind, _ in letters)
    spare = _SPARE_BITS + scaling * abs(context(bits).mag(mesh.edges[1]))
    while True:
        point = bits + spare
        value = _evaluate(_pieces(letters, mesh, gamma, barrier, point), mesh, x, point)
        if max(map(abs, value)) >> (bits + _GUARD_BITS) or spare > _MAX_SPARE_BITS:
            break
        spare *= 2
    ctx = context(point)
    real, imaginary = (ctx.ldexp(part, -point) for part in value)
    return ctx.mpc(real, imaginary) if imaginary else real


def _mesh(start: Any, end: Any, gamma: Any, poles: set[Any], terms: int) -> Mesh:
    """Steps past the end, and on until the poles are far enough away for the asymptotic series."""
    offsets = [complex(pole - start) for pole in poles]
    if any(pole.imag == 0 and pole.real >= 0 for pole in offsets):
        raise ValueError("a real pole lies at or above the barrier, so the integral does not exist")
    edges, length = [0.0], float(end - start)
    stiff, rate = (0, 0.0) if gamma is None else (None, float(abs(gamma)))
    while stiff is None or edges[-1] <= length:
        here = edges[-1]
        if stiff is None and rate * min(abs(max(here, z.real) - z) for z in offsets) > terms:
            stiff = len(edges) - 1
        step = _STEP * min(abs(here - pole) for pole in offsets)
        edges.append(here + (min(step, terms / (_DECAYS * rate)) if stiff is None else step))
        if len(edges) > _MAX_STEPS:
            raise ValueError("this integral needs too many steps; use a generated module")
    return Mesh(start, tuple(edges), stiff, terms)


@lru_cache(maxsize=128)
def _pieces(letters: Letters, mesh: Mesh, gamma: Any, barrier: Any, point: int) -> list[Series]:
    """A word's series on each step."""
    if not letters:
        return [[(1 << point, 0)] + [(0, 0)] * (mesh.terms - 1)] * (len(mesh.edges) - 1)
    (kind, pole), halves = letters[0], _halves(mesh, point)
    inner = _pieces(letters[1:], mesh, gamma, barrier, point)
    if kind == RELAX_PLAIN:
        return _relax(list(map(_scaled, inner, halves, [point] * len(inner))), mesh, gamma, point)
    sources = list(map(_over_pole, inner, _ratios(mesh, pole, point), [point] * len(inner)))
    if kind == DIVIDE:
        return [_scaled(part, 1 / half, point) for part, half in zip(sources, halves, strict=True)]
    if kind == RELAX:
        return _relax(sources, mesh, gamma, point)
    return _integrate(sources, mesh, barrier, point)


def _fixed(number: Any, point: int) -> Fixed:
    ctx = context(point)
    return int(ctx.ldexp(number.real, point)), int(ctx.ldexp(number.imag, point))


def _times(one: Fixed, other: Fixed, point: int) -> Fixed:
    (a, b), (c, d) = one, other
    return (a * c - b * d) >> point, (a * d + b * c) >> point


def _minus(one: Fixed, other: Fixed) -> Fixed:
    return one[0] - other[0], one[1] - other[1]


def _scaled(series: Series, factor: Any, point: int) -> Series:
    fixed = _fixed(factor, point)
    return [_times(term, fixed, point) for term in series]


@lru_cache(maxsize=16)
def _halves(mesh: Mesh, point: int) -> list[Any]:
    return [(context(point).mpf(right) - left) / 2 for left, right in pairwise(mesh.edges)]


@lru_cache(maxsize=64)
def _ratios(mesh: Mesh, pole: Any, point: int) -> list[Fixed]:
    """``half/(middle - pole)`` for each step."""
    offset = context(point).convert(mesh.start) - pole
    steps = zip(mesh.edges, _halves(mesh, point), strict=False)
    return [_fixed(half / (offset + left + half), point) for left, half in steps]


@lru_cache(maxsize=16)
def _rates(mesh: Mesh, gamma: Any, point: int) -> list[tuple[Fixed, Fixed]]:
    """For each step ``ρ = 2γ half``, with ``exp(-ρ)`` or, if the step is stiff, ``1/ρ``."""
    rates = [2 * half * gamma for half in _halves(mesh, point)]
    return [
        (
            _fixed(rate, point),
            _fixed(context(point).exp(-rate) if k < mesh.stiff else 1 / rate, point),
        )
        for k, rate in enumerate(rates)
    ]


def _over_pole(series: Series, ratio: Fixed, point: int) -> Series:
    """Multiply by ``half/(z - pole) = ratio/(1 + ratio*s)``."""
    (c, d), a, b, quotient = ratio, 0, 0, []
    for real, imaginary in series:
        a, b = real - a, imaginary - b
        a, b = (a * c - b * d) >> point, (a * d + b * c) >> point
        quotient.append((a, b))
    return quotient


def _solution(first: Fixed, rate: Fixed, source: Series, point: int) -> Series:
    """The series with this first term that solves ``R' = rate*R - source``."""
    (c, d), (a, b), series = rate, first, [first]
    for k, (real, imaginary) in enumerate(source[:-1], 1):
        a, b = (
            (((a * c - b * d) >> point) - real) // k,
            (((a * d + b * c) >> point) - imaginary) // k,
        )
        series.append((a, b))
    return series


def _at_end(series: Series, side: int) -> Fixed:
    """The value at ``s = side``, which is 1 or -1."""
    a, b = (sum(part[::2]) + side * sum(part[1::2]) for part in zip(*series, strict=True))
    return a, b


def _evaluate(pieces: list[Series], mesh: Mesh, x: Any, point: int) -> Fixed:
    distance = context(point).convert(x) - mesh.start
    step = sum(edge <= float(distance) for edge in mesh.edges[1:-1])
    s = _fixed((distance - mesh.edges[step]) / _halves(mesh, point)[step] - 1, point)[0]
    a = b = 0
    for real, imaginary in reversed(pieces[step]):
        a, b = (a * s >> point) + real, (b * s >> point) + imaginary
    return a, b


def _integrate(sources: list[Series], mesh: Mesh, barrier: Any, point: int) -> list[Series]:
    pieces, value = [], (0, 0)
    for source in sources:
        piece = [(0, 0), *((a // k, b // k) for k, (a, b) in enumerate(source[:-1], 1))]
        piece[0] = _minus(value, _at_end(piece, -1))
        pieces.append(piece)
        value = _at_end(piece, 1)
    origin = _evaluate(pieces, mesh, barrier, point)
    return [[_minus(piece[0], origin), *piece[1:]] for piece in pieces]


def _relax(sources: list[Series], mesh: Mesh, gamma: Any, point: int) -> list[Series]:
    """Solve ``R' = ρR - source`` from the far end inwards."""
    pieces: list[Series] = []
    for step, (rate, factor) in reversed(list(enumerate(_rates(mesh, gamma, point)))):
        source = sources[step]
        if step >= mesh.stiff:
            piece = [(0, 0)]
            for k, (a, b) in reversed(list(enumerate(source, 1))):
                piece.append(_times((a + k * piece[-1][0], b + k * piece[-1][1]), factor, point))
            pieces.append(piece[:0:-1])
        else:  # a multiple of exp(ρs) closes the gap to the next step
            gap = _minus(
                _at_end(pieces[-1], -1), _at_end(_solution((0, 0), rate, source, point), 1)
            )
            pieces.append(_solution(_times(gap, factor, point), rate, source, point))
    return pieces[::-1]
