"""A plot shows what matters, or says what it leaves out: peaks, rare losses and quantiles."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import smrm
from hybrid.display.tracing import thinned
from numeric.continuous.sharpness import lognormal_ceiling

from support.models import chain, near


def plot(rows, *arguments, ax=None, unit=None, **keywords):
    total = smrm.solve(chain(*rows.split("; "), unit=unit))
    return total.plot(*arguments, ax=ax or Figure().subplots(), **keywords)


def notes(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(("width", "log"), [(1, True), (1e-4, False)])
def test_a_rare_narrow_peak_is_drawn(width, log):
    rows = f"a t 0.9995 exponential(0.01); a t 0.0005 uniform(1000,{1000 + width})"
    r, density = plot(rows, log=log, horizon=1400).lines[0].get_data()
    assert density[r > 990].max() == near(5e-4 / width, rel=2e-3)


def test_a_peak_on_a_logarithmic_axis_rises_from_the_frame():
    ax = plot("a t 1 uniform(20,22)", log=True, horizon=3000)
    heights = ax.transData.transform(ax.lines[0].get_xydata())[:, 1]
    assert heights.min() < ax.bbox.y0 < heights.max() < ax.bbox.y1


@pytest.mark.parametrize(
    ("rows", "peak"),
    [
        ("a t 1 lognormal(0,2)", math.exp(2) / math.sqrt(8 * math.pi)),
        ("a t 0.3 exponential(12); a t 0.7 lognormal(4.5,0.8)", 3.6),
    ],
)
def test_a_peak_near_zero_is_drawn(rows, peak):
    ax = plot(rows)
    assert (ax.lines[0].get_ydata().max(), notes(ax)) == (near(peak, rel=0.01), [])


def test_the_mass_in_an_infinite_peak_is_noted():
    ax = plot("a t 1 gamma(0.5,1)")
    early = math.erf(math.sqrt(ax.lines[0].get_xdata()[0]))
    assert notes(ax) == [f"in a higher peak before the curve: {early:.3g}"]


@pytest.mark.parametrize(
    ("usual", "loss", "end"),
    [(0, "exponential(0.001)", 5298.3), (5, "uniform(0,1000)", 995), (0, "100", 100)],
)
def test_the_default_range_shows_a_rare_loss(usual, loss, end):
    ax = plot(f"a t 0.997 {usual}; a t 0.003 {loss}")
    assert ax.lines[0].get_xdata()[-1] == near(end, rel=2e-3)


def test_every_quantile_is_marked_or_noted():
    rows, levels = "a t 0.9995 exponential(1); a x 0.0005 1", [0.999, 0.9999]
    far, endless = f"{math.log(1999):.4g}", "99.99%, off the plot: ∞"
    assert notes(plot(rows, "cdf", quantiles=levels))[:2] == [f"99.9%: {far}", endless]
    assert notes(plot(rows, "cdf", quantiles=levels, horizon=2))[0].endswith(f"plot: {far}")


def test_labels_are_true_of_all_curves():
    ax = plot("a t 1 2", "sf", unit="hours")
    for _ in range(2):
        plot("a t 1 3", "cdf", ax=ax, unit="days")
    assert ax.get_xlabel() == "total time (hours), r\nor total time (days), r"
    assert ax.get_ylabel() == "P(total > r)\nor P(arrived with total ≤ r)"
    ax.clear()
    ax.set_xlabel("mine")
    plot("a t 1 3", "sf", ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mine", "P(total > r)")


@pytest.mark.parametrize("kind", ["pdf", "hazard"])
def test_thousands_of_teeth_are_averaged(kind):
    ax = plot("a a 0.999 1; a t 0.001 triangular(0,1,1)", kind, horizon=1200)
    r, heights = ax.lines[0].get_data()
    means = -np.diff(0.999**r) / 20 if kind == "pdf" else -math.log(0.999)
    assert heights[1:] == near(means, rel=1e-6)
    assert notes(ax)[0] == "too fine to draw, so averaged over bins of 20"


def test_thinning_keeps_each_band_and_each_outlier():
    values = np.tile([1.0, 2, 3], 100_000)
    values[123_457] = 9
    r, kept = thinned(np.arange(len(values)), values, log=False)
    assert len(r) <= 8001
    assert r[kept == 9].tolist() == [123_457]
    assert all(np.diff(r[kept == height]).max() < 160 for height in (1, 2, 3))


@pytest.mark.parametrize(("sigma", "u"), [(0.5, 20), (1, 30)])
def test_the_ceiling_of_a_lognormal_transform(sigma, u):
    x = np.linspace(1e-9, 400, 400_001)
    density = np.exp(-(np.log(x) ** 2) / (2 * sigma**2)) / (x * sigma * math.sqrt(2 * math.pi))
    modulus = abs(density @ np.exp(1j * u * x)) * (x[1] - x[0])
    assert modulus <= lognormal_ceiling(np.zeros(1), np.array([sigma]), u)[0] < 1 / u
