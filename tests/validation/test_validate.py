"""The cross-check passes on sound engines, and fails on each that has a fault planted in it."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats

import smrm
from hybrid.exact.formula import Formula
from numeric.lattice import elimination, recurrence, relaxed, truncated
from numeric.linear import moments
from numeric.transform import pointwise
from symbolic.equations import ExactChain
from symbolic.variables import Z
from validation import walk

from support.models import chain


@pytest.mark.parametrize("name", ["robot", "waste"])
def test_the_examples_pass(name, run, tmp_path):
    status, out, _ = run("validate", f"example:{name}", "--json", "--plot", tmp_path / "all.png")
    ran = {row["engine"] for row in json.loads(out)["rows"] if row["reason"] is None}
    assert status == 0
    assert ran >= {"exact", "hybrid", "elimination", "power", "jacobi", "monte-carlo"}


def shifted(masses):
    return np.roll(masses, 1, axis=-1)


def moved(masses):
    """1e-6 of mass comes one step early, so the sum is still right."""
    masses = masses.copy()
    masses[..., 4:5] += 1e-6
    masses[..., 5:6] -= 1e-6
    return masses


def in_a_pass(fault):
    return lambda solution: solution._replace(watched=fault(solution.watched))


def in_the_first(fault):
    return lambda increments: itertools.chain([fault(next(increments))], increments)


def sooner(batch):
    totals = batch.totals
    return batch._replace(totals=np.where(np.arange(len(totals)) % 100 == 0, 0, totals))


FAULTS = [
    *(
        planted
        for fault in (shifted, moved)
        for planted in (
            ("recurrence", recurrence, "solve", in_a_pass(fault)),
            ("relaxed", relaxed, "solve", in_a_pass(fault)),
            ("elimination", elimination, "solve", fault),
            ("power", truncated, "power", in_the_first(fault)),
        )
    ),
    ("exact", ExactChain, "transform", lambda f: f * Z),
    ("exact", ExactChain, "transform", lambda f: f + (Z**4 - Z**5) / 10**6),
    ("dft-lu", pointwise.Pointwise, "direct", lambda x: x + 1e-6),
    ("hybrid", Formula, "__call__", lambda pair: (pair[0] + 1e-6, pair[1])),
    ("monte-carlo", walk, "run_batch", lambda batch: (batch[0] + 1, *batch[1:])),
    ("monte-carlo", walk, "run_batch", sooner),
]


@pytest.mark.parametrize(("engine", "owner", "name", "fault"), FAULTS)
def test_a_planted_fault_fails(engine, owner, name, fault, monkeypatch, run):
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: fault(sound(*arguments)))
    status, out, _ = run("validate", "example:robot", "--json")
    assert status == 1
    assert engine in [row["engine"] for row in json.loads(out)["rows"] if not row["ok"]]


@pytest.mark.parametrize("factor", [1, 1 + 1e-9])
def test_the_shared_mean_is_checked_where_the_exact_engine_cannot_run(factor, monkeypatch):
    sound = moments.next_moment
    monkeypatch.setattr(moments, "next_moment", lambda *arguments: sound(*arguments) * factor)
    rows = [("a", "a", 0.5, stats.logser(0.6)), ("a", "t", 0.4, 1), ("a", "lost", 0.1, 1)]
    report = smrm.validate(smrm.Model(rows, target="t"), runs=1000)
    ran = {row.engine: row for row in report.rows if row.reason is None}
    assert "exact" not in ran
    assert ran.pop("monte-carlo").ok
    assert {row.ok for row in ran.values()} == {factor == 1}
    assert all(row.deviation <= row.allowance for row in ran.values())


def test_the_engines_that_do_not_apply_share_a_line():
    report = smrm.validate(smrm.Model([("a", "b", 1, "exponential(1)")], target="b"), runs=100)
    (line,) = (each for each in repr(report).splitlines() if "recurrence" in each)
    assert line.split(maxsplit=2)[:2] == ["not", "applicable"]
    assert line.split(maxsplit=2)[2].split(", ") == [r.engine for r in report.rows if r.reason]


def test_one_engine_confirms_nothing():
    with smrm.options(max_operations=1e5):
        report = smrm.validate(smrm.example("waste"), horizon=100)
    assert not report.ok
    assert "fewer than two" in repr(report)
    assert all(row.reason for row in report.rows)


@pytest.mark.parametrize(
    "rows",
    [
        ["a t 0.25 2", "a trap 0.75 1"],
        ["a b 1 0", "b a 1-1e-15 0", "b t 1e-15 3"],
        ["a a 0.5 1e9", "a t 0.5 2e9"],
        ["a b 1 0.1", "b t 1 0.2"],
        ["a t 1-1e-6 1", "a t 1e-6 1000"],
        ["a a 1 0", "b t 1 1"],
    ],
)
def test_hard_cases_pass(rows):
    report = smrm.validate(chain(*rows))
    assert report.ok, report


@pytest.mark.parametrize("shift", [-1000, 1000, -1000000])
def test_a_narrow_law_far_from_zero_is_compared_where_it_rises(shift):
    model = smrm.Model([("a", "b", 1, f"{shift} + uniform(0, 0.001)")], target="b")
    with smrm.options(max_operations=3e10):
        found = smrm.validate(model, runs=1000)
    exact = found._answers["exact"]
    assert found.ok
    assert np.nanmax(exact.cdf) > 0.01
    assert exact.error.max() < 1e-6


def test_a_single_run_raises_no_alarm_and_confirms_nothing():
    model = smrm.Model([("a", "a", 0.9, 1), ("a", "b", 0.1, 1)], target="b")
    run = next(k for k in range(99) if smrm.simulate(model, runs=1, seed=k).mean() > 20)
    found = smrm.validate(model, runs=1, seed=run)
    assert found.ok
    assert str(found).endswith("Too rough to confirm the cdf: monte-carlo.")
