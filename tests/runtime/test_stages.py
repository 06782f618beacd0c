"""Each stage of the true law's engine, against something that shares none of its code."""

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from scipy import stats
from scipy.integrate import quad, solve_ivp
from support import close

from fptd_sym import AccuracyError, FirstExit, FirstPassage
from fptd_sym.runtime.law.domain.zeros import find_zeros
from fptd_sym.runtime.law.inversion import contours, survey
from fptd_sym.runtime.law.inversion.excursions import groups_of, panel_bounds
from fptd_sym.runtime.law.inversion.repairs import MORE_CARE
from fptd_sym.runtime.law.mesh import boundaries
from fptd_sym.runtime.law.mesh.resolution import Drifts
from fptd_sym.runtime.law.numerics.accuracy import LEEWAY, TARGET, Work
from fptd_sym.runtime.law.numerics.duals import Dual
from fptd_sym.runtime.law.numerics.quadrature import Integrand, integral
from fptd_sym.runtime.law.numerics.quantiles import quantiles
from fptd_sym.runtime.law.numerics.rounding import at_offsets
from fptd_sym.runtime.law.transform import eta
from fptd_sym.runtime.law.transform.mesher import Mesher
from fptd_sym.runtime.law.transform.series import expand
from fptd_sym.runtime.law.transform.sweep import PanelRange, sweep, transform
from fptd_sym.runtime.law.transform.transfer import transfer
from fptd_sym.validation import talbot


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def passage(law):
    return Mesher(law._curves.sets)


def whole(law):
    found = passage(law)
    return found.up_to(found.outline.whole, Work())


@pytest.mark.parametrize(
    ("anchor", "function"),
    [
        (1.0, lambda x, m: m.sqrt(x - x * x)),
        (1000.3, lambda x, m: (x - 1000.3) ** 0.3 / (2 - x + 999.3)),
        (0.0, lambda x, m: (1 - m.exp(-x)) / x),
        (1.0, lambda x, m: m.log(x) * m.sinh(x - 1)),
        (0.0, lambda x, m: m.log(x * x) + m.cos(x) - 1),
    ],
)
def test_formulas_keep_their_digits_beside_an_anchor(anchor, function):
    offsets = np.array([1e-40, 1e-17, 1e-9, 0.3]) * (1 if anchor != 1 else -1)
    (values,) = at_offsets(lambda x: [function(x, np)], np.array([anchor]), offsets, np.array(True))
    with mpmath.workdps(90):
        close(values, [float(function(mpmath.mpf(anchor) + z, mpmath)) for z in offsets], 1e-12)


@pytest.mark.parametrize(
    ("drift", "singular", "kinks"),
    [
        ("1e-30/(x-3) + abs(x-2)", [3], [2]),
        ("sin(x-2)/(x-2) + log(5-x)", [5], [2]),
        ("1/(x^3 - 2*x - 5)", [2.0945514815423265], []),
        ("1/(exp(x) - 7) + max(x, 4)", [np.log(7)], [4]),
    ],
)
def test_zeros_are_found_and_told_apart(drift, singular, kinks):
    members = FirstPassage(drift, x0=1)._curves.sets
    zeros = find_zeros(members.process(), *members.ends()[:2])
    close(zeros.states[zeros.is_singular], singular, 1e-15)
    close(zeros.states[~zeros.is_singular], kinks, 1e-15)


@pytest.mark.parametrize(
    ("drift", "volatility", "kind", "escapes"),
    [
        ("1e-14", "sqrt(x)", boundaries.Singular, False),
        ("0", "sqrt(x)", boundaries.Singular, True),
        ("-x", "sqrt(x)", boundaries.Singular, True),
        ("-0.499/x", "1", boundaries.Singular, False),
        ("-0.5/x", "1", boundaries.Singular, True),
        ("0.4*x - x^2", "x", boundaries.Infinite, True),
        ("0.6*x - x^2", "x", boundaries.Infinite, False),
    ],
)
def test_ends_are_classified_as_by_feller(drift, volatility, kind, escapes):
    far = whole(FirstPassage(drift, volatility=volatility, x0=1, barrier=2)).plain.far
    assert type(far) is kind
    assert (far.escape[0] > 0) == escapes


def test_a_resolved_mesh_holds_the_length_and_the_drift():
    level = whole(FirstExit("exp(-400*(x-0.37)^2)", volatility="1+x^2", x0=1, lower=0, upper=2))
    panels = level.plain.panels
    close(panels.length.sum(), np.arctan(2), 1e-14)
    close(panels.length[: level.plain.inner].sum(), np.pi / 4, 1e-14)
    pull = quad(lambda x: np.exp(-400 * (x - 0.37) ** 2) / (1 + x * x) ** 2, 0, 2, points=[0.37])[0]
    close(panels.mean.sum(), pull - np.log(5) / 2, 1e-12)


def test_eta_sums_are_those_of_bessel_functions():
    z = np.array([[0.3, -20, 63j, 65, -70 + 30j, 4000j]])
    weights = np.eye(eta.ETA_COUNT)[None, :12]
    sums, rate, shrink = eta.eta_sums(weights, z)
    close(shrink, np.exp(-rate), 1e-15)
    for m in range(-1, 11):
        expected = [
            complex(mpmath.hyp0f1(m + 1.5, complex(each) / 4) / mpmath.fac2(2 * m + 1))
            for each in z[0]
        ]
        close(sums[m + 1, 0] / shrink[0], expected, 1e-10, atol=1e-13)


@pytest.mark.parametrize(
    ("series", "is_steep"),
    [
        ([0, 1.5], False),
        ([3, 0.8, 0.1], False),
        ([-9, 0.4], False),
        ([70, 9, 1], True),
        ([-60, 8], True),
    ],
)
def test_transfer_matrices_solve_the_equation(series, is_steep):
    padded = np.pad(np.array(series, float), (0, 16 - len(series)))[None, None]
    drifts = Drifts(np.ones((1, 1)), padded, np.zeros((1, 1)), np.array([is_steep]), None)
    betas, m = np.array([[1e-30, 0.5, -2 + 9j, 300j]]), Chebyshev(series, [0, 1])
    found = transfer(expand(drifts), betas)
    for k, beta in enumerate(betas[0]):

        def slope(s, y, beta=beta):
            return (np.array([[m(s), 1], [2 * beta, -m(s)]]) @ y.reshape(2, 2)).ravel()

        start = np.eye(2, dtype=complex).ravel()
        solved = solve_ivp(slope, (0, 1), start, "DOP853", rtol=1e-13, atol=1e-100, first_step=1e-5)
        close([x[0, 0, k] / found.shrink[0, 0, k] for x in found[:4]], solved.y[:, -1], 1e-10)


def test_a_sweep_gives_the_transform_and_its_sets_of_paths_add_up():
    model = {"x0": 0.5, "barrier": 0.2, "eps": 2.0, "sigma": 0.3, "theta": 0.3}
    problem, betas = whole(FirstPassage("theta-x", **model)).plain, np.array([[0.3, 40j, -3 + 2j]])
    swept, (first, stop) = sweep(problem, betas, Work()), problem.everything
    sets = PanelRange(first, stop), PanelRange(first, first + 2), PanelRange(first + 2, stop)
    everything, near, far = (np.exp(transform(problem, swept, betas, p).log[0]) for p in sets)
    exact = talbot.exact_transform("theta-x", **model)
    close(everything, [complex(exact(mpmath.mpmathify(s))) for s in betas[0]], 1e-12)
    close(near + far, everything, 1e-13)


def test_chances_are_those_of_the_scale_function():
    law = FirstPassage("x", x0=0.5)
    found = passage(law)
    for damping in (1, 40):  # also on a mesh that many paths leave
        level = found.up_to(found.outline.extent(np.ones(1), damping), Work())
        hit = 2 * stats.norm.sf(0.5 * np.sqrt(2))
        close(np.exp(found.chances(level, Work()).rows[:, 0]), [hit, 1 - hit], 1e-13)


def test_a_survey_ends_at_the_spectrum_and_finds_saddles():
    problem = whole(FirstExit("0*x", x0=0.3, lower=0, upper=1, eps=0, sigma=1)).plain
    t = np.array([[1e-4, 50.0]])
    known = survey.survey(problem, survey.survey_points(problem, t[:, 0], t[:, 1]), Work())
    known, found, _ = survey.sharpened(problem, known, problem.everything, t, None, 20, Work())
    is_finite = np.isfinite(known.logs(problem, problem.everything))
    np.testing.assert_array_equal(is_finite, known.betas > -(np.pi**2) / 2)
    close(found.lowest[0, 0], -(0.3**2) / 2e-4, 0, atol=survey.SHARP)
    close(found.beta[0, 1], -(np.pi**2) / 2, 0, atol=2 * survey.SHARP / 50)


@pytest.mark.parametrize("speed", [0.1, 5, 400])
def test_contours_invert_the_inverse_gaussian_within_their_estimate(speed):
    def logs(beta):
        return speed - np.sqrt(speed**2 + 2 * beta)

    law = stats.invgauss(1 / speed)
    t = law.ppf([[1e-9, 1e-3, 0.3, 0.9, 1 - 1e-5]])
    betas = np.sinh(np.arange(-20, 30, 0.1) + 0.05)[None] / t.max()
    heights = np.nan_to_num(logs(betas), nan=np.inf, posinf=np.inf) + betas * t.T
    found = survey.saddles(betas, heights[None])
    for care, aim in [(1.0, LEEWAY * TARGET), (MORE_CARE, TARGET)]:
        path = contours.contours(betas, found, found.heights, t, care, 0)
        values = path.padded(logs(path.betas[:, path.is_used]), -np.inf)
        noise = np.full(values.shape, 1e-15 * (1 + speed))
        sums = contours.integrate(path, values, noise, 0 * path.vertex, t, 0)
        misses = abs(sums.value - law.pdf(t) / np.exp(sums.level))
        assert np.all(misses <= sums.rule + sums.rounding)
        assert np.all(sums.rule + sums.rounding < aim * sums.value)


def test_sorting_finds_the_paths_that_fell_into_a_well():
    level = whole(FirstPassage("-x", x0=5.9, barrier=6))
    problem, t = level.plain, np.array([[1e4]])
    known = survey.survey(problem, survey.survey_points(problem, t[:, 0], t[:, 0]), Work())
    bounds = panel_bounds(problem, known, problem.everything, t, None, Work())
    sets = groups_of(problem, bounds, t, False, Work())
    first = min(paths.first for paths, matters in sets if matters)
    assert 3 < problem.panels.length[:first].sum() < 9  # the well is 6 away
    assert sum(paths.stop - paths.first for paths, _ in sets) == level.count - level.inner + 1


def test_duals_carry_derivatives():
    def function(x):
        y = np.stack([np.sqrt(x) / (1 + x), np.exp(-x) * np.log(x)])
        return np.logaddexp(np.where(np.arange(3) > 0, y, 2 * y), 0.1).cumprod(0).sum(0) @ np.tri(3)

    x, h = np.array([0.3, 2, 5]), 1e-6
    expected = [(function(x + h * e) - function(x - h * e)) / (2 * h) for e in np.eye(3)]
    close(function(Dual(x, np.eye(3))).slopes, expected, 1e-7, atol=1e-10)


def test_quantiles_and_integrals_of_a_lognormal_law():
    law, targets = stats.norm(3, 0.01), np.array([-30.0, 0, 1, 200])
    times = quantiles(
        lambda s, _: law.logcdf(s) - law.logsf(s), targets, np.ones(1), np.ones(1), Work()
    )
    close(law.logcdf(np.log(times)) - law.logsf(np.log(times)), targets, 1e-10, atol=1e-11)
    integrand = Integrand(
        lambda s: np.exp(s) * law.pdf(s), lambda s, side: 30 * law.sf(3 + side * (s - 3))
    )
    close(integral(integrand, 3.0, 0.01, -np.inf, np.inf, Work()), np.exp(3 + 0.01**2 / 2), 1e-12)


def test_the_limit_on_work_is_for_the_whole_call():
    whole_call = Work(100)
    whole_call.part(80).spend(70)
    with pytest.raises(AccuracyError, match="beyond the limit"):
        whole_call.part(80).spend(70)
