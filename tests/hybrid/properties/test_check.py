"""`check`, `covariance` and `sweep` on models whose answers are known."""

import json
import math
import pickle

import numpy as np
import pytest

import smrm
from hybrid import sweep as sweeping
from smrm import check

from support.models import chain, near

QUANTILES = chain("a t 0.1 1", "a t 0.7 2", "a t 0.2 3")
TRAP = chain("a t 0.25 2", "a trap 0.75 1")
LOOP = chain("a a 1-1e-17 1", "a t 1e-17 1")
MIXED = chain("a t 0.5 2", "a t 0.5 exponential(1)")
GAP = chain("a t 0.5 uniform(0, 1)", "a t 0.5 uniform(5, 6)")
WASTE = smrm.example("waste")


@pytest.mark.parametrize(
    ("model", "text", "expected"),
    [
        (LOOP, 'P>=1 [F "t"]', True),
        (LOOP, 'P>=1 [G<=5 "a"] | P<=0 [F<=1 "t"]', False),
        (QUANTILES, 'P>=0.8 [F{"reward"}<=2 "t"]', True),
        (QUANTILES, 'P>0.8 [F{"reward"}<=2 "t"]', False),
        (QUANTILES, 'P[0.7,0.7] [X{"reward"}=2 "t"]', True),
        (QUANTILES, 'P>=1 [F{"reward"}<=3 "t"] & P<1 [F{"reward"}<3 "t"]', True),
        (QUANTILES, 'R<=2.1 [F "t"] & R>=2.1 [C<=4]', True),
        (QUANTILES, 'quantile(min B, P>=0.8 [F{"reward"}<=B "t"])', 2),
        (QUANTILES, 'quantile(min B, P>0.8 [F{"reward"}<=B "t"])', 3),
        (QUANTILES, 'quantile(B, P>0 [F{"reward"}<=B "t"])', 1),
        (QUANTILES, 'quantile(min B, P>=1 [F{"reward"}<=B "t"])', 3),
        (QUANTILES, 'quantile(min B, P>1 [F{"reward"}<=B "t"])', math.inf),
        (QUANTILES, 'P=? [F^{rew{"reward"}>1, steps<=1} "t"]', 0.9),
        (chain("a t 1 1"), 'P=? [F{"reward"}<=0 "t"] + P=? [F<=0 "t"] + P=? [F<1 "t"]', 0),
        (chain("a t 1 1"), 'P=? [F{"reward"}<=1 "t"] * P=? [F<=1 "t"] * P=? [F>=7 "t"]', 1),
        (chain("a t 1 1"), 'P=? [F{"reward"}<=-1 "t"]', 0),
        (chain("a b 1 0.1", "b t 1 0.2"), 'P=? [F{"reward"}=0.3 "t"]', 1),
        (
            chain("a t 1 binomial(3000, 0.5)"),
            'P>0 [F{"reward"}<=0 "t"] & P>0 [F<=1,{"reward"}=1 "t"]',
            True,
        ),
        (TRAP, 'R=? [F "t"]', math.inf),
        (TRAP, 'R=? [F "t" || F "t"]', 2),
        (TRAP, 'P=? [F{"reward"}<=2 "t" || F "t"]', 1),
        (TRAP, 'P=? [F "t" || F "a"]', 0.25),
        (TRAP, 'P=? [G !"t"]', 0.75),
        (TRAP, 'filter(count, P>0 [F "t"])', 2),
        (TRAP, 'filter(avg, P=? [F "t"], !"trap")', 0.625),
        (TRAP, 'filter(forall, "deadlock" <=> !"init")', True),
        (WASTE, 'P=? [F{"reward"}<=50 "halted"]', 0.5277883854955388),
        (WASTE, 'P>0.52778838549553878 [F{"reward"}<=50 "halted"]', True),
        (WASTE, 'P>0.52778838549553879 [F{"reward"}<=50 "halted"]', False),
        (WASTE, 'P=? [F{"reward"}>=500 "halted"]', 1),
        (WASTE, 'quantile(min k, P>0.95 [F<=k "halted"])', 118),
        (WASTE, 'R{"steps"}=? [F "halted"]', 40),
        (MIXED, 'P=? [F{"reward"}<2 "t"]', (1 - math.exp(-2)) / 2),
        (MIXED, 'P=? [F{"reward"}=2 "t"]', 0.5),
        (MIXED, 'P=? [X{"reward"}>=2 "t"]', (1 + math.exp(-2)) / 2),
        (MIXED, 'P=? [F<=1,{"reward"}[1,3] "t"]', (1 + math.exp(-1) - math.exp(-3)) / 2),
        (MIXED, 'P>0 [F{"reward"}<=0 "t"] | P>=1 [F{"reward"}<=1e9 "t"]', False),
        (GAP, 'P>=1 [F{"reward"}<6 "t"] & P>=0.5 [F{"reward"}<=3 "t"]', True),
    ],
)
def test_known_values(model, text, expected):
    value = check(model, text).value
    assert value is expected if isinstance(expected, bool) else value == near(expected, 1e-13)


def test_continuous_quantiles_keep_the_two_orders_apart():
    texts = (f'quantile(min B, P{order}0.5 [F{{"reward"}}<=B "t"])' for order in (">=", ">"))
    assert [check(GAP, text).value for text in texts] == near([1, 5], 1e-7)


def test_a_verdict_in_doubt_gives_the_value_and_its_error():
    model = chain("a b 1 weibull(2, 1)", "b t 1 weibull(2, 1)")
    value = smrm.solve(model).cdf(2)
    with pytest.raises(smrm.AccuracyError, match=r"value is 0\.6.*error of"):
        check(model, f'P>={value} [F{{"reward"}}<=2 "t"]')


def two_rewards(*rows):
    return smrm.Model([(a, b, p, {"time": x, "energy": y}) for a, b, p, x, y in rows], target="t")


def test_the_product_formula_is_false():
    model = two_rewards(("a", "t", 0.5, 1, 9), ("a", "t", 0.5, 9, 1))
    assert check(model, 'P=? [F{"time"}<=5,{"energy"}<=5 "t"]').value == 0
    assert smrm.covariance(model).tolist() == [[16, -16], [-16, 16]]


def test_joint_budgets_against_sampling():
    model = two_rewards(
        ("a", "a", 0.8, "poisson(3)", "geometric(0.3)"), ("a", "t", 0.2, 1, "poisson(2)")
    )
    rng = np.random.default_rng(0)
    loops = rng.geometric(0.2, 400_000) - 1
    time = rng.poisson(3 * loops) + 1
    energy = loops + rng.negative_binomial(loops + 1e-300, 0.3) + rng.poisson(2, len(loops))
    for bounds, met in [
        ('{"time"}<=20,{"energy"}<=25', (time <= 20) & (energy <= 25)),
        ('{"time"}>12,{"energy"}[10,30]', (time > 12) & (energy >= 10) & (energy <= 30)),
    ]:
        assert check(model, f'P=? [F{bounds} "t"]').value == near(met.mean(), abs=3e-3)
    assert smrm.covariance(model) == near(np.cov(time, energy), 0.02)


def test_continuous_joint_budgets_are_bracketed():
    model = two_rewards(
        ("a", "a", 0.5, "exponential(1)", 1), ("a", "t", 0.5, "uniform(0, 2)", "1 + uniform(0, 1)")
    )
    text, truth = 'P=? [F{"time"}<=1,{"energy"}<=2.5 "t"]', 0.25 + 0.25 * 0.5 * math.exp(-1) / 2
    low, high = check(model, text, tol=2e-3).bounds
    assert low <= truth <= high <= low + 4e-3
    with pytest.raises(smrm.AccuracyError, match="to lie from"):
        check(model, text, tol=1e-8)


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ('P=? [F "halted" "x"]', smrm.QueryError, r'"x"\]\n {18}\^'),
        ('P=? [F "halted"', smrm.QueryError, "ends too soon"),
        ("", smrm.QueryError, "ends too soon"),
        ('P=? [F "haltd"]', smrm.QueryError, "Did you mean 'halted'"),
        ("P=? [F halted]", smrm.QueryError, "double quotes"),
        ('R{"rewrd"}=? [F "halted"]', smrm.QueryError, "Did you mean 'reward'"),
        ('P>1.5 [F "halted"]', smrm.QueryError, "from 0 to 1"),
        ('P=? [F P=? [X "halted"]]', smrm.QueryError, "true or false"),
        ('P=? [F<=1/0 "halted"]', smrm.QueryError, "zero"),
        ('Pminmax=? [F "halted"]', smrm.UnsupportedError, "games"),
        ('P=? [G F "halted"]', smrm.UnsupportedError, "LTL"),
        ('P=? [(F "halted") & (F "holding")]', smrm.UnsupportedError, "LTL"),
        ("R=? [I=5]", smrm.UnsupportedError, "paid on transitions"),
        ("R=? [I=0.5]", smrm.QueryError, "whole"),
        ("!" * 500 + "true", smrm.LimitError, "nested"),
        ('P=? [F<=1e9,{"reward"}[5,1e9] "halted"]', smrm.LimitError, "product lattice"),
    ],
)
def test_bad_properties(text, error, words):
    with pytest.raises(error, match=words):
        check(WASTE, text)


RETRY = chain("a a 1-p poisson(m)", "a t p 1", parameters={"p": 0.5, "m": 2})


def test_a_bad_point_does_not_lose_the_others():
    with pytest.warns(smrm.AccuracyWarning, match="2 of 6 points failed"):
        table = smrm.sweep(RETRY, {"p": [0.25, 2, "1/2"], "m": [1, 3]}, 'R=? [F "t"]')
    assert list(table) == ["p", "m", "value", "error"]
    assert table.value.fillna(-1).tolist() == near([4, 10, -1, -1, 2, 4], 1e-14)
    assert "probability is -1" in table.error[2]
    both = smrm.sweep(RETRY, {"m": range(2)}, lambda model: {"mean": smrm.solve(model).mean()})
    assert both["mean"].tolist() == [1, 2]


def test_a_long_sweep_uses_one_formula(monkeypatch):
    calls, solve = [], sweeping.check
    monkeypatch.setattr(sweeping, "check", lambda *given: calls.append(1) or solve(*given))
    p = np.linspace(0, 1, 20_001)
    table = smrm.sweep(RETRY, {"p": p}, 'R=? [F "t"]')
    assert table.value.tolist() == near([math.inf, *(2 / p[1:] - 1)], 1e-12)
    assert len(calls) < 10


def test_the_commands(run, tmp_path):
    smrm.save(RETRY, path := tmp_path / "retry.toml")
    assert run("check", path, 'P>=1 [F "t"]', 'R=? [F "t"]')[:2] == (
        0,
        'P>=1 [F "t"]: true\nR=? [F "t"]: 3\n',
    )
    status, out, _ = run(
        "sweep",
        path,
        'R=? [F "t"]',
        "--vary",
        "p=0:0.25:1",
        "--vary",
        "m=1,2",
        "--json",
        "--plot",
        tmp_path / "p.png",
        "--csv",
        tmp_path / "p.csv",
    )
    assert (status, [row["value"] for row in json.loads(out)["rows"][:4]]) == (
        0,
        ["inf", "inf", 4, 7],
    )
    assert run("check", path, "P=? [")[0] == 2


def test_an_answer_comes_back_from_another_process():
    coin = smrm.Model([("toss", "toss", 0.5, 1), ("toss", "heads", 0.5, 1)])
    answer = pickle.loads(pickle.dumps(smrm.check(coin, 'P=? [F<=3 "heads"]')))
    assert answer.value == pytest.approx(0.875)
    assert answer.values == pytest.approx({"toss": 0.875, "heads": 1})
