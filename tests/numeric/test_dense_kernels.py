"""Dense chains with a law on each transition, against the defining sums."""

import subprocess
import sys

import numpy as np
import pytest

import smrm
from benchmarks.baselines import lattice
from numeric import fft
from numeric.lattice import decay
from smrm import dist

FAMILIES = {
    "weibull": (
        lambda q: dist.discrete_weibull(q, 0.5),
        lambda q, points: lattice.discrete_weibull(q, 0.5, points),
    ),
    "geometric": (dist.geometric, lattice.geometric),
    "gumbel": (
        lambda p: dist.discrete_gumbel(p, 2),
        lambda p, points: lattice.discrete_gumbel(p, 2, points),
    ),
}


@pytest.mark.parametrize("batch", [2**8, 2**15])
@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_shared_table_is_read_in_place(family, is_shuffled, batch, monkeypatch):
    monkeypatch.setattr(fft, "BATCH", batch)
    monkeypatch.setattr(fft, "_local", type(fft._local)())
    generator, size, points = np.random.default_rng(3), 9, 250
    chain = generator.random((size, size + 1))
    p = generator.uniform(0.05, 0.6, chain.shape)
    places = np.argwhere(chain)
    if is_shuffled:  # with missing transitions, and a law whose table ends early
        chain[:, :-1] *= generator.random((size, size)) < 0.8
        p[0, -1] = p[1, :3] = 0.99 if family == "geometric" else 1e-30
        places = generator.permutation(np.argwhere(chain))
    chain /= chain.sum(axis=1, keepdims=True)
    law, masses = FAMILIES[family]
    rows = [(a, b, chain[a, b], law(p[a, b])) for a, b in places.tolist()]
    total = smrm.solve(smrm.Model(rows, initial=0, target=size), method="relaxed")
    truth = lattice.forward_cdf(chain[..., None] * masses(p, points))
    assert abs(total.cdf(np.arange(points)) - truth).max() < 5e-15


def test_a_long_last_transform_of_another_length():
    model = smrm.Model([(0, 0, 0.9, dist.discrete_weibull(0.9, 0.5)), (0, 1, 0.1, 1)], target=1)
    points = np.arange(6100)
    assert fft.quickest_size(len(points)) == 6400
    fast, direct = (
        smrm.solve(model, method=each).cdf(points) for each in ("relaxed", "recurrence")
    )
    assert abs(fast - direct).max() < 1e-14


def test_weibull_tables_keep_their_relative_digits():
    rates, r = np.linspace(0.1, 1.9, 70), np.arange(1, 3001, dtype=np.longdouble)
    gaps = 1 / (np.sqrt(r) + np.sqrt(r - 1))
    exponents = np.outer(rates, np.sqrt(r - 1))
    truth = np.exp(-exponents) * -np.expm1(-np.outer(rates, gaps))
    table = decay.drops(rates, np.sqrt(r).astype(float), gaps.astype(float))
    assert (abs(table / truth - 1) < 2.0**-53 * (16 + 4 * exponents)).all()


@pytest.mark.parametrize("batch", [2**8, 2**15])
@pytest.mark.parametrize("energy_bound", ["<=", ">"])
@pytest.mark.parametrize("time_bound", ["<=", ">"])
@pytest.mark.parametrize("family", FAMILIES)
def test_two_budgets(family, time_bound, energy_bound, batch, monkeypatch):
    monkeypatch.setattr(fft, "BATCH", batch)
    monkeypatch.setattr(fft, "_local", type(fft._local)())
    generator, size, points = np.random.default_rng(4), 3, (15, 21)
    chain = generator.dirichlet(np.ones(size + 1), size)
    p = generator.uniform(0.1, 0.6, (2, *chain.shape))
    law, masses = FAMILIES[family]
    rows = [
        (a, b, chain[a, b], {"time": law(p[0, a, b]), "energy": dist.geometric(p[1, a, b])})
        for a, b in np.ndindex(chain.shape)
    ]
    time, energy = masses(p[0], points[0]), lattice.geometric(p[1], points[1])
    joint = np.zeros((size + 1, *points))
    joint[size, 0, 0] = 1
    for i, j in np.ndindex(points):
        past = joint[:, i::-1, j::-1]
        joint[:size, i, j] = np.einsum(
            "st,sti,stj,tij->s", chain, time[..., : i + 1], energy[..., : j + 1], past
        )
    both = joint[0].sum()
    timely, frugal = (lattice.forward_cdf(chain[..., None] * each)[-1] for each in (time, energy))
    truth = {
        ("<=", "<="): both,
        ("<=", ">"): timely - both,
        (">", "<="): frugal - both,
        (">", ">"): 1 - timely - frugal + both,
    }[time_bound, energy_bound]
    model = smrm.Model(rows, target=size)
    query = f'P=? [F{{"time"}}{time_bound}14,{{"energy"}}{energy_bound}20 "{size}"]'
    if ">" in (time_bound, energy_bound):  # the goal is left at once, and never entered again
        free = {"time": 0, "energy": 0}
        model = smrm.Model([*rows, (size, size + 1, 1, free)])
    assert smrm.check(model, query).value == pytest.approx(truth, abs=1e-14, rel=0)


def test_an_fft_leaves_the_wrappers_of_pyfftw_unloaded():
    program = (
        "import sys, numpy; from numeric import fft;"
        "assert fft.forward(numpy.ones((1, 4)), 4).tolist() == [[4, 0, 0]];"
        "assert not {'pyfftw', 'dask'} & set(sys.modules);"
        "sys.modules['dask'] = None; import pyfftw; assert pyfftw.FFTW is fft._fftw().FFTW"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
