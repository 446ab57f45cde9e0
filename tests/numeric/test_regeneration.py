"""Regeneration against elimination and a lumped closed form. It may decline, but never err."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import smrm
from hybrid.passage import linear
from numeric.linear import krylov
from numeric.linear.gth import EliminationPlan
from numeric.linear.regeneration import Regeneration

from support.models import near


def repairable(count, failure):
    """The rates among the sets of failed components, each of which is repaired at the rate 1."""
    state, bit = np.arange(2**count).repeat(count), np.tile(2 ** np.arange(count), 2**count)
    return sparse.csr_array((np.where(state & bit, 1.0, failure), (state, state ^ bit)))


def wells(count, seed):
    """Repairable systems with uneven rates and self-loops, seldom left for each other or at all."""
    generator = np.random.default_rng(seed)
    rates = sparse.block_diag([repairable(5, 0.01)] * count, format="csr")
    rates.data *= generator.uniform(0.5, 2, rates.nnz)
    size = rates.shape[0]
    rates += 1e-20 * sparse.random_array((size, size), density=0.02, rng=generator)
    rates = rates + sparse.diags_array(generator.choice([0.0, 1e6], size))
    exits = 1e-30 * generator.random(size) * (np.arange(size) % 8 == seed % 8)
    total = rates.sum(axis=1) + exits
    rhs = 10 ** -generator.uniform(0, 30, size) * (generator.random(size) < 0.3)
    return sparse.csr_array(sparse.diags_array(1 / total) @ rates), exits / total, rhs


@pytest.mark.audit(1, 40)
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("count", [1, 3])
def test_seldom_left_chains_agree_with_elimination(count, transposed, seed):
    matrix, exits, rhs = wells(count, seed)
    factors = EliminationPlan(matrix, exits, 1e9).factor(float)
    factors = factors.transposed() if transposed else factors
    solver = Regeneration(matrix, exits, transposed)
    for each in (rhs, np.ones(len(rhs)), np.eye(len(rhs))[0]):
        assert solver.solve(each, 3000, float) == near(factors.solve(each), 1e-14, 0)
    assert len(solver.hubs) == count


def test_sweeps_take_over_where_the_krylov_method_stalls(monkeypatch):
    monkeypatch.setattr(krylov, "minimise_residual", lambda _, rhs, *__: (0 * rhs, 1.0))
    matrix, exits, rhs = wells(1, 0)
    truth = EliminationPlan(matrix, exits, 1e9).factor(float).solve(rhs)
    assert Regeneration(matrix, exits).solve(rhs, 3000, float) == near(truth, 1e-14, 0)


@pytest.mark.parametrize(("steps", "leak"), [(2, 1), (20, 1), (3000, 1e-260), (3000, 0)])
def test_too_few_steps_or_too_rare_an_exit_give_no_answer(steps, leak):
    matrix, exits, rhs = wells(1, 0)
    assert Regeneration(matrix, leak * exits).solve(rhs, steps, float) is None


def test_the_mean_time_to_failure_needs_no_elimination(monkeypatch):
    monkeypatch.delattr(linear.LinearSystem, "factors")
    monkeypatch.delattr(linear.LinearSystem, "_iterate")
    count, failure = 12, Fraction(1, 1024)
    to_next = mean = 0
    for failed in range(count):  # the number of failed components is a birth and death chain
        to_next = (1 + failed * to_next) / ((count - failed) * failure)
        mean += to_next
    model = smrm.Model.from_rates(repairable(count, float(failure)))
    assert smrm.solve(model, 2**count - 1, start=0).mean() == near(float(mean), rel=1e-14)
