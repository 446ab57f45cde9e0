"""Reading a million transitions. The baseline is pandas, or a tenth as many."""

import atexit
import csv
import shutil
import tempfile
from pathlib import Path

import numpy as np

import smrm
from benchmarks.harness import Case
from hybrid.model.model import record_of


def _written(path: Path, count: int) -> Path:
    generator = np.random.default_rng(7)
    source, states = np.arange(count) // 4, count // 4
    weights = generator.dirichlet(np.ones(4), states).ravel()
    rows = zip(
        source.tolist(),
        generator.integers(states + 1, size=count).tolist(),
        weights.tolist(),
        strict=True,
    )
    if path.suffix == ".csv":
        lines = [
            "from,to,probability,reward",
            *(f"s{a},s{b},{p},poisson({b % 9})" for a, b, p in rows),
        ]
    else:
        lines = [f"{states + 1} {count}", *(f"{a} {b} {p}" for a, b, p in rows)]
    path.write_text("\n".join(lines))
    return path


def _folder() -> Path:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    return folder


def _rows_misread(model: smrm.Model, path: Path) -> int:
    """How many transitions differ at all from what Python's `csv` and `float` find in the file."""
    table = record_of(model).table
    names, laws = model.states, list(map(repr, table.laws))
    columns = (table.source, table.destination, table.weight, table.rewards["reward"])
    ours = zip(*(column.tolist() for column in columns), strict=True)
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        return sum(
            (names[a], names[b], p, laws[law]) != (row[0], row[1], float(row[2]), row[3])
            for (a, b, p, law), row in zip(ours, rows, strict=True)
        )


def against_pandas(count: int = 10**6) -> Case:
    """`load`, which gives a checked model, beside a plain `pandas.read_csv` of the same file."""
    import pandas as pd

    path = _written(_folder() / "table.csv", count)
    return Case(
        lambda: smrm.load(path),
        lambda: pd.read_csv(path),
        lambda model, _: _rows_misread(model, path),
        most_error=0,
        least_ratio=1 / 4,
        error_unit="rows misread",
    )


def scaling(kind: str, count: int = 10**6) -> Case:
    folder = _folder()
    large, small = (_written(folder / f"size-{n}-.{kind}", n) for n in (count, count // 10))
    return Case(
        lambda: smrm.load(large),
        lambda: smrm.load(small),
        lambda model, _: abs(len(record_of(model).table) - count),
        most_error=0,
        least_ratio=1 / 15,
        most_seconds=10,
        warm_up=lambda: smrm.load(small),
    )
