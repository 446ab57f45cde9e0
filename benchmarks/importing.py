"""Loading a PRISM model. The baseline is Storm's own parse and build, in floats."""

import statistics
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import smrm
from benchmarks.harness import Case, Extra, UnavailableError, timed
from hybrid.formats import storm_server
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
    """Storm is already loaded on both sides. A program's first load waits for that too."""
    path = _MODELS / f"{name}.prism"
    if not path.exists() or not find_spec("stormpy"):
        raise UnavailableError(f"it needs stormpy and {path}")
    import stormpy

    def storm() -> Any:
        given = ",".join(f"{key}={value}" for key, value in constants.items())
        program = stormpy.instantiate_constants(stormpy.parse_prism_program(path), given)[0]
        return stormpy.build_model(program)

    def ours() -> smrm.Model:
        return smrm.load(path, constants=constants)

    def first() -> smrm.Model:
        storm_server.stop_idle()
        return ours()

    def seconds_of_first() -> float:
        return statistics.median(timed(first)[0] for _ in range(5))

    return Case(
        ours,
        storm,
        _distance,
        most_error=1e-15,
        least_ratio=1 / 3,
        extras=(Extra("seconds for a first load", seconds_of_first),),
    )
