"""The Krylov solver against closed forms and elimination. It may decline, but never err."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import smrm
from benchmarks.unbounded import torus
from hybrid.passage import linear
from numeric.arrays import ROUND_OFF
from numeric.graph import components
from numeric.linear import krylov
from numeric.linear.cancellation import precise_product
from numeric.linear.gth import EliminationPlan
from numeric.linear.krylov import VerifiedKrylov
from numeric.linear.ordering import likely_operations

from support.models import near


def grid(shape, up):
    """A walk that goes up an axis with the chance `up`, and stays put at a wall."""
    step = [
        sparse.diags_array(
            [1 - up, [1 - up, *[0] * (n - 2), up], up], offsets=[-1, 0, 1], shape=(n, n)
        )
        for n in shape
    ]
    total = step[0]
    for each in step[1:]:
        total = sparse.kronsum(total, each)
    return sparse.csr_array(total / len(shape))


def leaking(matrix, exits):
    return sparse.csr_array(sparse.diags_array(1 - exits) @ matrix), exits


def random_chain(seed):
    """Several components, weights over many orders, some zeros and some heavy self-loops."""
    generator = np.random.default_rng(seed)
    size, reach = int(generator.integers(200, 500)), int(generator.choice([4, 30, 400]))
    source = np.arange(size).repeat(4)
    ahead = generator.integers(-reach, reach + 2, len(source))
    weights = 10 ** -generator.uniform(0, generator.choice([1, 4, 12]), (size, 4))
    weights[:, 0] *= generator.random(size) < 0.9
    weights /= weights.sum(axis=1, keepdims=True)
    places = source, np.clip(source + ahead, 0, size - 1)
    exits = 0.5 * 10 ** -generator.uniform(0, generator.choice([1, 6, 18]), size)
    rhs = 10 ** -generator.uniform(0, 30, size) * (generator.random(size) < [0.02, 1][seed % 2])
    rhs[size // 2] = 1
    return *leaking(sparse.csr_array((weights.ravel(), places), (size, size)), exits), rhs


def eliminated(matrix, exits, rhs, transposed):
    factors = EliminationPlan(matrix, exits, 1e9).factor(float)
    return (factors.transposed() if transposed else factors).solve(rhs)


@pytest.fixture
def never_eliminates(monkeypatch):
    monkeypatch.delattr(linear.LinearSystem, "factors")
    monkeypatch.delattr(linear.LinearSystem, "_iterate")


def test_a_precise_product_has_twice_the_digits():
    generator = np.random.default_rng(0)
    matrix = sparse.random_array((30, 30), density=0.3, rng=generator, format="csr")
    x = generator.normal(size=30) * 10 ** generator.uniform(-8, 8, 30)
    bounds = 16 * ((np.diff(matrix.indptr) + 1) * ROUND_OFF) ** 2 * (matrix @ abs(x))
    for row, high, low, bound in zip(
        matrix.toarray(), *precise_product(matrix, x), bounds, strict=True
    ):
        exact = sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True))
        assert abs(Fraction(high) + Fraction(low) - exact) <= bound


def test_the_gamblers_ruin_keeps_the_digits_of_tiny_chances():
    size = 160
    matrix = sparse.diags_array([0.625, 0.375], offsets=[-1, 1], shape=(size, size), format="csr")
    exits, wins = np.zeros((2, size))
    exits[0], exits[-1], wins[-1] = 0.625, 0.375, 0.375
    odds = Fraction(5, 3)
    truth = [float((odds**k - 1) / (odds ** (size + 1) - 1)) for k in range(1, size + 1)]
    assert truth[0] < 1e-35
    found = VerifiedKrylov(matrix, exits).solve(wins, 3000, float)
    assert abs(found / truth - 1).max() <= krylov.RELATIVE_ERROR


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("up", "leak"), [(0.5, 0), (0.7, 0), (0.45, 1e-9), (0.02, 0.3)])
def test_grids_agree_with_elimination(up, leak, transposed):
    state = np.arange(8**3)
    matrix, exits = leaking(grid((8, 8, 8), up), leak + 0.5 * (state == state[-1]))
    rhs = 1.0 * (state == (0 if transposed else state[-1]))
    found = VerifiedKrylov(matrix, exits, transposed).solve(rhs, 1000, float)
    assert found == near(eliminated(matrix, exits, rhs, transposed), 1e-14, 0)


@pytest.mark.audit(1, 60)
def test_random_chains_are_solved_or_declined(seed):
    solved = 0
    for k in range(8):
        matrix, exits, rhs = random_chain(8 * seed + k)
        transposed = k % 4 > 1
        if (found := VerifiedKrylov(matrix, exits, transposed).solve(rhs, 300, float)) is not None:
            assert found == near(eliminated(matrix, exits, rhs, transposed), 2e-14, 0)
            solved += 1
    assert solved >= 2


@pytest.mark.parametrize("fault", [0.0, 3.0, np.nan])
def test_a_faulty_inner_solver_gives_no_answer(fault, monkeypatch):
    honest = krylov.minimise_residual
    monkeypatch.setattr(krylov, "minimise_residual", lambda *x: (fault * honest(*x)[0], 0.0))
    solver = VerifiedKrylov(*leaking(grid((15, 15), 0.5), np.full(225, 0.01)))
    assert solver.solve(np.ones(225), 1000, float) is None


def test_too_few_steps_give_no_answer():
    solver = VerifiedKrylov(*leaking(grid((15, 15), 0.5), np.full(225, 0.01)))
    assert solver.solve(np.ones(225), 5, float) is None


def test_a_chain_that_defeats_iteration_is_eliminated(monkeypatch):
    monkeypatch.setattr(linear, "likely_operations", lambda *_: 1e8)
    size = 2000
    matrix = sparse.diags_array([0.53125, 0.46875], offsets=[-1, 1], shape=(size, size)).tocsr()
    exits = 0.46875 * (np.arange(size) == size - 1)
    mean = sum(16 * (Fraction(17, 15) ** k - 1) for k in range(1, size + 1))
    found = linear.LinearSystem(matrix, exits, "the mean").solve(np.ones(size))
    assert found[0] == near(float(mean), rel=1e-12)


def test_the_guess_of_the_cost_tells_a_line_from_a_cube():
    line, cube = (grid(shape, 0.5) for shape in ((4096,), (16, 16, 16)))
    assert likely_operations(line, components(line)) < 1e4
    planned = EliminationPlan(cube, np.zeros(4096), 1e9).cost.operations
    assert planned / 4 < likely_operations(cube, components(cube)) < 4 * planned


@pytest.mark.usefixtures("never_eliminates")
def test_a_walk_in_four_dimensions_needs_no_elimination():
    model, size = torus(7, 4), 7**4
    assert smrm.solve(model).mean() == near(size - 1, rel=1e-14)
    assert smrm.check(model, 'S=? ["5"]').value == near(1 / size, rel=1e-14)


@pytest.mark.usefixtures("never_eliminates")
def test_the_visits_in_a_cycle_of_a_fair_walk_are_all_1():
    matrix = grid((7, 7, 7, 7), 0.5)
    system = linear.LinearSystem(matrix[1:, 1:], matrix[1:, [0]].sum(axis=1), "the visits")
    assert system.visits(matrix[[0], 1:].toarray()[0]) == near(np.ones(7**4 - 1), rel=1e-14)
