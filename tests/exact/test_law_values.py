"""FirstPassage against reference values, closed forms and high-precision inversion."""

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import erfcx
from support import BESSEL, OU, PUBLISHED, close, every_case, law_of, quadrature

from fptd_sym import AccuracyError, FirstPassage
from fptd_sym.validation import talbot


@every_case
def test_reference_law(case):
    law, exact = law_of(case), case["exact"]
    for name in ("pdf", "cdf", "sf"):
        close(getattr(law, name)(exact["t"]), exact[name], 1e-8)


@pytest.mark.parametrize("entry", PUBLISHED, ids=lambda entry: entry["method"])
def test_published_value(entry):
    method = getattr(FirstPassage(**entry["model"]), entry["method"])
    close(method(entry["at"]) if "at" in entry else method(), entry["value"], entry["rtol"])


def inverse_gaussian_logs(mu, t):
    with mpmath.workdps(80):
        mu, t = mpmath.mpf(mu), mpmath.mpf(t)
        mirror = mpmath.exp(2 * mu) * mpmath.ncdf(-(mu * t + 1) / mpmath.sqrt(t))
        cdf = mpmath.ncdf((mu * t - 1) / mpmath.sqrt(t)) + mirror
        sf = mpmath.ncdf((1 - mu * t) / mpmath.sqrt(t)) - mirror
        log_pdf = -((1 - mu * t) ** 2) / (2 * t) - mpmath.log(2 * mpmath.pi * t**3) / 2
        logs = (mpmath.log(p) if p < 0.5 else mpmath.log1p(-q) for p, q in ((cdf, sf), (sf, cdf)))
        return [float(value) for value in (log_pdf, *logs)]


@pytest.mark.parametrize("mu", [0, 1e-6, 1e-3, 1, 1e3, 1e6, -1, -1e3])
def test_levy_and_inverse_gaussian_laws_far_into_both_tails(mu):
    """mean/shape is 1/mu."""
    law, centre = FirstPassage("mu", x0=0, barrier=1, mu=mu), 1 / abs(mu or 1)
    t = np.r_[
        1e-30, 1e-8, 1e16, centre * np.exp(np.array([-9, -1, 0, 2, 9]) / max(1, abs(mu)) ** 0.5)
    ]
    log_pdf, log_cdf, log_sf = np.transpose([inverse_gaussian_logs(mu, time) for time in t])
    close(law.logpdf(t), log_pdf, 1e-9, atol=1e-9)
    close(law.logcdf(t), log_cdf, 1e-8)
    close(law.logsf(t), log_sf, 1e-8)
    close(law.hit_probability(), min(1, np.exp(2 * min(mu, 0))), 1e-12)
    close(law.decay_rate(), mu**2 / 2, 1e-12)
    close([law.mean(), law.var()], [1 / mu, mu**-3] if mu > 0 else np.inf, 1e-10)


@pytest.mark.parametrize(
    ("drift", "model", "times"),
    [
        # Half the paths fall into a well and stay for 1e15; their density is far below the rest.
        (
            "theta-x",
            {"x0": 5.9, "barrier": 6, "eps": 1, "sigma": 1, "theta": 0},
            [60],
        ),
        # A power tail that is hidden under the analytic part of the transform.
        ("1/(2*x)", {"x0": 2, "barrier": 1, "eps": -9.5}, [3000]),
        # Dimension 0.2: the process is drawn to the origin, and reflects there.
        ("1/(2*x)", {"x0": 1, "barrier": 2, "eps": -0.8}, [0.3, 10, 400]),
    ],
)
def test_faint_tails(drift, model, times):
    expected = talbot.talbot(talbot.exact_transform(drift, **model), times, digits=35)
    close(FirstPassage(drift, **model).pdf(times), expected, 1e-9)


def test_cir_without_the_feller_condition_reflects():
    def transform(s):
        return mpmath.hyp1f1(s, 0.1, 0.08) / mpmath.hyp1f1(s, 0.1, 0.4)

    law = FirstPassage("0.05-x", volatility="sqrt(x)", x0=0.04, barrier=0.2)
    close(law.pdf([0.05, 2, 30]), talbot.talbot(transform, [0.05, 2, 30], digits=20), 1e-9)
    assert law.hit_probability() == 1


def test_an_end_that_cannot_be_left_keeps_its_paths():
    law = FirstPassage("0", volatility="sqrt(x)", x0=1, barrier=4)  # a martingale
    close([law.hit_probability(), law.cdf(1e4), law.sf(np.inf)], [0.25, 0.25, 0.75], 1e-10)
    assert law.mean() == law.var() == law.ppf(0.3) == law.isf(0.7) == np.inf
    samples = law.rvs(20_000, random_state=0)
    assert stats.binomtest(int(np.isfinite(samples).sum()), 20_000, 0.25).pvalue > 0.01


def test_geometric_brownian_motion_is_an_inverse_gaussian():
    law = FirstPassage("r*x", volatility="sigma*x", x0=100, barrier=150, r=0.1, sigma=0.2)
    shape, mean = (np.log(1.5) / 0.2) ** 2, np.log(1.5) / 0.08
    expected = stats.invgauss(mean / shape, scale=shape)
    close(law.logpdf([0.01, 3, 1e5]), expected.logpdf([0.01, 3, 1e5]), 1e-10)
    close([law.moment(n) for n in range(5)], [expected.moment(n) for n in range(5)], 1e-10)
    close([law.median(), law.std()], [expected.median(), expected.std()], 1e-10)


@pytest.mark.parametrize(
    ("k", "mean", "var"), [(0.5, np.inf, np.inf), (1, 3, np.inf), (2, 1, 10 / 3)]
)
def test_moments_of_a_power_tail_exist_only_so_far(k, mean, var):
    law = FirstPassage("-k/x", x0=2, barrier=1, k=k)
    close([law.mean(), law.var()], [mean, var], 1e-9)
    assert law.decay_rate() == 0
    assert law.moment(3) == np.inf


@pytest.mark.parametrize(("level", "sigma"), [(15, 0.01), (22, 0.2), (25, 0.5)])
def test_siegerts_mean_at_low_noise(level, sigma):
    ends = -20 / sigma, (level - 20) / sigma
    expected = (
        np.sqrt(np.pi) * quad(lambda u: erfcx(-u), *ends, epsabs=0, epsrel=1e-12, limit=200)[0]
    )
    law = FirstPassage("20-x", x0=0, barrier=level, sigma=sigma)
    close(law.mean(), expected, 1e-9)
    if level > 20:  # a rare escape is exponential
        close([law.decay_rate(), law.hazard(expected)], 1 / expected, 1e-8)


@pytest.mark.parametrize(
    ("drift", "model"),
    [
        ("0.78 - 0.56*x^2", {"x0": -1, "barrier": -1.23, "sigma": 0.19}),
        ("-x*(x^2-1)*(x^2-3.7) - 0.91", {"x0": -1.1, "barrier": 1, "sigma": 0.26}),
    ],
)
def test_paths_come_back_from_a_deep_well_behind_the_start(drift, model):
    """The share that falls in leaves at the decay rate, and accounts for the whole mean."""
    law = FirstPassage(drift, **model)
    rate = law.decay_rate()
    trapped = law.mean() * rate
    assert rate < 1e-25
    close(law.sf([1e9, 1 / rate, 9 / rate]), trapped * np.exp([0, -1, -9]), 1e-9)
    close(law.pdf([1e9, 1 / rate]), trapped * rate * np.exp([0, -1]), 1e-9)


@pytest.mark.parametrize("sigma", [1e-4, 3e-5, 1e-6])
def test_a_nearly_deterministic_passage_is_gaussian_or_refused(sigma):
    expected = stats.norm.pdf(0, scale=sigma * np.sqrt(3 / 8)) * (1 + sigma**2 / 2)
    try:
        value = FirstPassage("-x", x0=2, barrier=1, sigma=sigma).pdf(np.log(2))
    except AccuracyError:
        assert sigma < 1e-4
    else:
        close(value, expected, 1e-8)


@pytest.mark.parametrize(
    ("drift", "model"),
    [
        ("0.8 - sin(x)", {"x0": 0, "barrier": 6.283, "sigma": 0.6}),
        ("(exp(x + 50) - 53 - x)/10", {"x0": -65, "barrier": 0, "sigma": 1.5}),
        ("1.1 - 0.9*cos(x)", {"x0": -3, "barrier": 3, "volatility": "(1 + cos(x))/2"}),
    ],
    ids=["washboard", "exponential neuron", "theta neuron"],
)
def test_the_density_has_the_mean_of_the_models_equation(drift, model):
    law = FirstPassage(drift, **model)
    close(
        quadrature(lambda t: t * law.pdf(t), law.ppf([1e-12, 0.1, 0.9, 1 - 1e-12])).sum(),
        law.mean(),
        1e-9,
    )


@pytest.mark.parametrize(("tilt", "sigma"), [(0.5, 1), (0.8, 0.6)])
def test_the_decay_rate_of_a_periodic_drift_is_its_band_edge(tilt, sigma):
    """Against Hill's method: the periodic ground state of the equivalent Schrödinger operator."""
    x, squares = np.arange(64) * 2 * np.pi / 64, np.fft.fftfreq(64, 1 / 64)[:, None] ** 2
    kinetic = sigma**2 * np.fft.ifft(squares * np.fft.fft(np.eye(64), axis=0), axis=0).real
    edge = (
        np.linalg.eigvalsh(kinetic + np.diag(((tilt + np.sin(x)) / sigma) ** 2 - np.cos(x)))[0] / 2
    )
    law = FirstPassage("-tilt - sin(x)", x0=3, barrier=-1, sigma=sigma, tilt=tilt)
    close(law.decay_rate(), edge, 1e-6)


def test_the_decay_rate_of_a_drift_that_levels_off():
    close(FirstPassage("-tanh(x) - 0.1", x0=2, barrier=1).decay_rate(), 1.1**2 / 2, 1e-12)


@pytest.mark.parametrize(
    ("drift", "model", "rate"),
    [
        ("x", {"x0": 0.5}, 2),
        ("-x", {"x0": 3}, 1),
        ("1/x", {"x0": 0.3, "barrier": 1}, np.pi**2 / 2),
        ("-1 + 1/x", {"x0": 3, "barrier": 2}, 3 / 8),  # hydrogen's 2s state has its node at 2
    ],
)
def test_decay_rates_and_late_hazards(drift, model, rate):
    law = FirstPassage(drift, **model)
    close(law.decay_rate(), rate, 1e-11)
    close(-law.logpdf([1e13, 1e200]) / [1e13, 1e200], rate, 1e-10)
    close(law.hazard([1e3, 1e8, 1e300, np.inf]), rate * (law.hit_probability() == 1), 1e-8)


@pytest.mark.parametrize(
    ("drift", "model"), [("x^3", {"x0": 0.5}), ("-1/x^2", {"x0": 1, "barrier": 2})]
)
def test_the_decay_rate_of_an_explosive_drift_is_the_slope_of_its_density(drift, model):
    law = FirstPassage(drift, **model)
    close(law.decay_rate(), law.logpdf(20) - law.logpdf(21), 1e-8)


@pytest.mark.parametrize(("drift", "model"), [("theta-x", OU), ("1/(2*x)", BESSEL)])
def test_laplace(drift, model):
    law, exact = FirstPassage(drift, **model), talbot.exact_transform(drift, **model)
    points = [1e-9, 0.5, 300, 2j, -3 + 1j]
    close(law.laplace(points), [complex(exact(mpmath.mpmathify(s))) for s in points], 1e-10)
    close(law.laplace([0, np.inf, np.nan, -1]), [1, 0, np.nan, np.inf], 0)
    if rate := law.decay_rate():
        close(law.laplace(-rate / 2), float(exact(-rate / 2)), 1e-10)
