"""Probabilities and means with no bound: public models against Storm, and large walks."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

import smrm
from benchmarks.harness import Case, UnavailableError

_MODELS = Path(__file__).parents[2] / "shared" / "public-models"
PUBLIC = {
    "nand": ({"N": 20, "K": 1}, "P=? [F s=4 & z/N<0.1]", 0.28641904638485044),
    "crowds": ({"TotalRuns": 5, "CrowdSize": 10}, "P=? [F observe0>1]", 0.10478678887151971),
    "mapk_cascade": ({"N": 3}, 'R{"time"}=? [F kpp=N]', 46.887247644096306),
}
"""Each model's constants, property and value.

The value of `nand` is the one that the Quantitative Verification Benchmark Set publishes. That of
`crowds` is from Storm in rational arithmetic, and that of `mapk_cascade` from SciPy's GMRES on
Storm's matrix, refined with residuals in extended precision.
"""


def public(name: str) -> Case:
    """A property of a model of the PRISM benchmark suite, against Storm on its default settings.

    Both sides start from a model that is already built, and neither keeps anything between checks.
    """
    path = _MODELS / f"{name}.prism"
    if not path.exists() or not find_spec("stormpy"):
        raise UnavailableError(f"it needs stormpy and {path}")
    import stormpy

    constants, text, truth = PUBLIC[name]
    model = smrm.load(path, constants=constants)
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    given = ",".join(f"{key}={value}" for key, value in constants.items())
    program = stormpy.instantiate_constants(program, given)[0]
    (formula,) = stormpy.parse_properties(text, program)
    built = stormpy.build_model(program, [formula])
    return Case(
        lambda: smrm.check(model, text).value,
        lambda: stormpy.model_checking(built, formula).get_value(built.initial_states[0]),
        lambda ours, _: abs(ours / truth - 1),
        most_error=1e-9,
        least_ratio=1 / 3,
        error_unit="relative",
    )


def torus(side: int, dimensions: int) -> smrm.Model:
    """A fair walk on a grid that wraps around, from beside the target, which is state 0.

    By Kac's formula a return to a state takes as many steps, on average, as there are states. So
    the mean from a neighbour is one less.
    """
    grid = np.arange(side**dimensions).reshape((side,) * dimensions)
    ends = [np.roll(grid, way, axis).ravel() for axis in range(dimensions) for way in (1, -1)]
    source, destination = grid.repeat(len(ends)), np.column_stack(ends).ravel()
    probability = np.full(len(source), 1 / len(ends))
    return smrm.Model.from_arrays(source, destination, probability, 1, initial=1, target=0)


def walk(side: int, dimensions: int) -> Case:
    """The mean number of steps on a `torus`, where eliminating states fills the matrix in."""
    model = torus(side, dimensions)
    return Case(
        lambda: smrm.solve(model).mean(),
        None,
        lambda ours, _: abs(ours / (side**dimensions - 1) - 1),
        most_error=1e-13,
        warm_up=lambda: smrm.solve(torus(20, 3)).mean(),
        error_unit="relative",
    )
