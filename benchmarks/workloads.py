"""Every workload's cases by name. A case is built only when it is run."""

from collections.abc import Callable
from functools import partial

from benchmarks import (
    continuous,
    decisions,
    dense,
    exact,
    fitting,
    grids,
    importing,
    loading,
    realistic,
    sampling,
    scale,
    signed,
    sparse_continuous,
    thesis,
    timeline,
    unbounded,
)
from benchmarks.harness import Case

WORKLOADS: dict[str, dict[str, Callable[[], Case]]] = {
    "dense": {
        f"{states} x {horizon}, {family}": partial(dense.dense, family, states, horizon)
        for states, horizon in ((30, 1500), (80, 1000), (30, 6000))
        for family in ("geometric", "discrete_weibull")
    },
    "thesis-grid": {
        f"{chain}, {family}": partial(thesis.cell, chain, family)
        for chain in thesis.CHAINS
        for family in thesis.FAMILIES
    },
    "power": {family: partial(thesis.power, family) for family in thesis.FAMILIES},
    "sampling": {"waste, 1e6 runs": partial(sampling.waste, 10**6)},
    "joint": {"30 states, 500 x 500": dense.joint},
    "tables": {"1e6 transitions from CSV": loading.against_pandas},
    "loading": {
        f"{kind}, 1e6 against 1e5": partial(loading.scaling, kind) for kind in ("csv", "tra")
    },
    "import": {
        "nand, N=20, K=1": partial(importing.load, "nand", N=20, K=1),
        "crowds, TotalRuns=5, CrowdSize=10": partial(
            importing.load, "crowds", TotalRuns=5, CrowdSize=10
        ),
    },
    "long": {"1e6 against 1e5": partial(dense.long, 10**6)},
    "sparse": {
        f"{side} x {side}, horizon 2000": partial(grids.walled, side, 2000, most_bytes=1e9)
        for side in (317, 500)
    },
    "grid": {
        "100 x 100, horizon 1200": partial(grids.grid, 100, 1200),
        "316 x 316, horizon 3600": partial(grids.grid, 316, 3600),
    },
    "random-costs": {"30 states, 200 values": dense.random_costs},
    "signed": {"30 states, -50..100, cdf to 1500": signed.dense},
    "continuous": {
        "toy-mixture on [0, 100]": continuous.mixture,
        "coronary on [0, 1440]": continuous.coronary,
    },
    "sparse-continuous": {
        "1,000 states, cdf at the mean": partial(sparse_continuous.cdf, 1000, 1.4),
        "1,000 states, 95% quantile": partial(sparse_continuous.quantile, 1000, 4.3),
        "10,000 states, cdf at the mean": partial(sparse_continuous.cdf, 10_000, 20.8),
        "10,000 states, 95% quantile": partial(sparse_continuous.quantile, 10_000, 64),
        "10 x the states": partial(sparse_continuous.growth, 10_000),
    },
    "realistic": {
        "8 disks, the median": realistic.disk_median,
        "2 disks, the 1e-9 quantile": realistic.mirror_tail,
        "inspections, the 95% quantile": realistic.inspections,
        "150 tasks, the 90% quantile": realistic.plan,
    },
    "unbounded": {
        **{name: partial(unbounded.public, name) for name in unbounded.PUBLIC},
        "mean, 1000 x 1000 torus": partial(unbounded.walk, 1000, 2),
        "mean, 60 x 60 x 60 torus": partial(unbounded.walk, 60, 3),
    },
    "timeline": {
        "cluster, N=16, at 2000": timeline.cluster,
        "pump at 1000 times": timeline.pump,
    },
    "fit": {
        "1e6 events, Weibull race": partial(fitting.log, 10**6),
        "2e6 events, Weibull race": partial(fitting.log, 2 * 10**6),
        "1e6 events, Weibull mixture": partial(fitting.log, 10**6, "mixture"),
        "1e6 events, auto race": partial(fitting.log, 10**6, "race", "auto"),
        "1e6 events, auto mixture": partial(fitting.log, 10**6, "mixture", "auto"),
    },
    "decisions": {
        "100 x 100, constant costs": partial(decisions.constant_costs, 100),
        "30 x 30, costs on 1..50": partial(decisions.random_costs, 30),
    },
    "exact": {
        "5 states, a symbol each": partial(exact.generic, 5, 20),
        "6 states, a symbol each": partial(exact.generic, 6),
        "20 states, polynomials": partial(exact.polynomial, 20, 50),
        "40 states, polynomials": partial(exact.polynomial, 40),
    },
    "growth": {
        "10 x the states": partial(scale.growth, (450, 4000), (142, 4000)),
        "10 x the horizon": partial(scale.growth, (142, 20_000), (142, 2000)),
    },
    "auto": {
        f"{states} x {degree}, support {support}, to {horizon}": partial(
            scale.choice, states, degree, support, horizon
        )
        for states, degree in ((3, 3), (30, 3), (30, 30), (300, 3), (300, 60), (3000, 3))
        for support, horizon in ((4, 300), (4, 5000), (100, 1000), (2000, 5000))
        if states * degree * support < 1e7
    },
    "start-up": {
        "smrm solve example:waste": partial(scale.start_up, bytecode=True),
        "the same, writing no bytecode": partial(scale.start_up, bytecode=False),
    },
    "ten-million": {"3163 x 3163, horizon 300": partial(grids.walled, 3163, 300, 8e9, 1 / 2)},
    "million": {"1000 x 1000, horizon 12000": partial(grids.walled, 1000, 12000, 2e9, 1 / 3)},
}
