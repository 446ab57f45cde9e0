"""`python -m benchmarks [WORKLOAD ...]`."""

import multiprocessing
import os
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor

import click

from benchmarks.harness import Measurement, UnavailableError, measure
from benchmarks.workloads import WORKLOADS

_ROW = "{:<50} {:>7} {:>8} {:>11} {:>8} {:>6} {:>8} {:>6}  {}"
_COLUMNS = (
    "case",
    "threads",
    "smrm, s",
    "baseline, s",
    "ratio",
    "gain",
    "peak, GB",
    "error",
    "line",
)


@click.command()
@click.argument("workloads", nargs=-1, type=click.Choice(list(WORKLOADS)))
@click.option("--threads", type=int, multiple=True, help="By default one, and then all cores.")
@click.option("--only", default="", help="Run only the cases whose names hold this text.")
def main(workloads: tuple[str, ...], threads: tuple[int, ...], only: str) -> None:
    """Run each workload beside its baseline. The exit status is 1 if any misses its line.

    The ratio is the baseline's time over ours. The gain is our time on one thread over our time on
    that many. The error is the absolute difference from an independent answer, unless the row
    says otherwise.
    """
    counts = sorted(set(threads or (1, os.cpu_count() or 1)))
    print(_ROW.format(*_COLUMNS))
    missed = False
    for workload in workloads or WORKLOADS:
        ratios: dict[int, list[float]] = {count: [] for count in counts}
        for case in (case for case in WORKLOADS[workload] if only in case):
            # A process for each case, so that its peak memory is its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                try:
                    rows = pool.submit(measure, WORKLOADS[workload][case], counts).result()
                except UnavailableError as reason:
                    print(f"{workload}: {case}: skipped, since {reason}", flush=True)
                    continue
            for row in rows:
                print(_format(f"{workload}: {case}", row), flush=True)
                missed |= bool(row.misses)
                ratios[row.threads] += [row.ratio] if row.ratio else []
        for count, found in ratios.items():
            if len(found) > 8:
                mean = f"{statistics.geometric_mean(found):.3g}"
                print(_ROW.format(f"{workload}: geometric mean", count, "", "", mean, *[""] * 4))
    sys.exit(missed)


def _format(name: str, row: Measurement) -> str:
    figures = (row.ours, row.baseline, row.ratio, row.gain, row.peak_bytes / 1e9)
    return _ROW.format(
        name,
        row.threads,
        *("" if figure is None else f"{figure:.3g}" for figure in figures),
        f"{row.error:.0e}",
        "; ".join(["MISSED: " + ", ".join(row.misses) if row.misses else "met", *row.notes]),
    )


if __name__ == "__main__":
    main()
