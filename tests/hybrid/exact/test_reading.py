"""What `smrm exact` prints beside formulas that cannot be rounded."""

import math

import sympy
from scipy.integrate import quad

from hybrid.exact.reading import cancelled, plain_conditions

from support.models import near

a, b = sympy.symbols("a b")


def test_conditions_lose_only_what_is_positive():
    assert plain_conditions((6 * a > 0) & (7 * a > 0) & (sympy.exp(-(b**2)) > 0)) == (a > 0)
    assert plain_conditions(kept := (-2 * a * b > 0) & (1 - a >= 0)) == kept


def test_a_sum_cancels_however_it_is_written():
    assert cancelled(b * (b * (a - 1) + 1) / (a * b - b + 1)) == b
    assert cancelled(kept := (a + b) / (a - b)) == kept


def test_constants_are_named_and_a_missing_curve_is_explained(run, tmp_path):
    (path := tmp_path / "m.toml").write_text(
        """format = 2
        target = "t"
        parameters = { k = 1 }
        transitions = [
          { from = "a", to = "t", clock = "weibull(2, 4)" },
          { from = "a", to = "b", rate = 1 },
          { from = "b", to = "t", rate = "k" },
        ]"""
    )
    out = run("exact", path, "--free", "k")[1]
    lines = dict(line.split(maxsplit=1) for line in out.splitlines() if line.startswith("  "))
    c1 = float(lines["c1"].rpartition("=")[2])
    stay = quad(lambda t: math.exp(-t - t * t / 16), 0, math.inf)[0]
    assert float(sympy.sympify(lines["mean"]).subs({"c1": c1, "k": 2})) == near(
        1.5 * stay, rel=1e-9
    )
    assert lines["cdf"].startswith("no closed form was found")
    assert "Laplace transform of weibull" in lines["where"]
