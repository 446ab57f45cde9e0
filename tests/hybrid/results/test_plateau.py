"""A quantile between two distant modes has no digits, and says so."""

import pytest

import smrm


def two_routes(first, second, share=0.5, lost=0):
    rows = [("a", "b", share, first), ("a", "b", 1 - share - lost, second), ("a", "c", lost, 1)]
    return smrm.solve(smrm.Model(rows, target="b"))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("gamma(mean=2, sd=0.3)", "gamma(mean=30, sd=2)"),  # the true median is 9.6977
        ("normal(-100.004, 1)", "normal(100, 1)"),  # -0.002
        ("poisson(2)", "poisson(200)"),  # 43
    ],
)
def test_a_median_between_distant_modes_warns(first, second):
    total = two_routes(first, second)
    with pytest.warns(smrm.AccuracyWarning, match="flat around the quantile"):
        total.median()
    low, high = total.ppf([0.499, 0.501])
    assert high - low > 20


def test_it_holds_for_tails_and_given_arrival():
    total = two_routes("gamma(mean=2, sd=0.3)", "gamma(mean=30, sd=2)", 0.495, 0.5).conditional()
    with pytest.warns(smrm.AccuracyWarning, match="flat around the quantile"):
        total.isf([0.5, 0.01])


@pytest.mark.parametrize(("first", "median"), [("uniform(1, 2)", 2), (2, 2), ("bernoulli(0.5)", 1)])
def test_a_sharp_edge_is_the_quantile(first, median):
    assert two_routes(first, "uniform(10, 11)").median() == pytest.approx(median, abs=1e-7)


def test_the_cvar_does_not_depend_on_where_in_the_gap_the_quantile_lies():
    total = two_routes("gamma(mean=2, sd=0.3)", "gamma(mean=30, sd=2)")
    assert total.cvar(0.5) == pytest.approx(30)
