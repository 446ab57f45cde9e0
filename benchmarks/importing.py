"""Loading a PRISM model. The baseline is Storm's own parse and build, in floats."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import smrm
from benchmarks.harness import Case, UnavailableError
from hybrid.model.model import record_of

_MODELS = Path(__file__).parents[2] / "shared" / "public-models"


def _distance(model: smrm.Model, built: Any) -> float:
    """The largest difference between two probabilities. Both number the states as Storm does."""
    record, shape = record_of(model), (built.nr_states, built.nr_states)
    if len(model.states) != built.nr_states:
        return np.inf
    entries = [
        (state, entry.column, entry.value)
        for state in range(built.nr_states)
        for entry in built.transition_matrix.get_row(state)
    ]
    source, destination, probability = zip(*entries, strict=True)
    theirs = sparse.csr_array((probability, (source, destination)), shape)
    places = record.table.source, record.table.destination
    return float(abs(sparse.csr_array((record.binding.probability, places), shape) - theirs).max())


def load(name: str, **constants: int) -> Case:
    """Our time includes starting Storm's process. The baseline's Storm is already imported."""
    path = _MODELS / f"{name}.prism"
    if not path.exists() or not find_spec("stormpy"):
        raise UnavailableError(f"it needs stormpy and {path}")
    import stormpy

    def storm() -> Any:
        given = ",".join(f"{key}={value}" for key, value in constants.items())
        program = stormpy.instantiate_constants(stormpy.parse_prism_program(path), given)[0]
        return stormpy.build_model(program)

    return Case(
        lambda: smrm.load(path, constants=constants),
        storm,
        _distance,
        most_error=1e-15,
        least_ratio=1 / 3,
    )
