"""Fitting a log of ten states with Weibull clocks, against pandas and SciPy."""

import atexit
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import smrm
from benchmarks.harness import Case

_FINAL = 9
_UNTIL = 150.0
_CASES_AT_ONCE = 2000
_CLOCKS = [
    (state, destination, f"weibull({shape + state / 20}, {scale + state / 2})")
    for state in range(_FINAL)
    for destination, shape, scale in ((state + 1, 1.4, 8), (state - 1 if state else 2, 0.8, 16))
]


def _written(events: int) -> Path:
    """A log of at least so many events, made in pieces so that the peak memory is the fit's."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    model = smrm.Model.from_clocks(_CLOCKS, initial=0, target=_FINAL)
    path, written, piece = folder / "log.csv", 0, 0
    while written < events:
        log = smrm.generate.event_log(model, _CASES_AT_ONCE, until=_UNTIL, seed=piece)
        log["case"] += piece * _CASES_AT_ONCE
        log.to_csv(path, mode="a", header=not piece, index=False)
        written, piece = written + len(log), piece + 1
    return path


def _in_scipy(path: Path) -> list[tuple[np.ndarray, np.ndarray, tuple]]:
    """For each transition: the stays that it ended, the others, and its parameters."""
    log = pd.read_csv(path)
    following = log.groupby("case")[["state", "time"]].shift(-1)
    duration = (following["time"].fillna(_UNTIL) - log["time"]).to_numpy()
    source, destination = log["state"].to_numpy(), following["state"].to_numpy()
    fits = []
    for state, goal, _ in _CLOCKS:
        is_here = source == state
        times, is_ended = duration[is_here], destination[is_here] == goal
        ended, others = times[is_ended], times[~is_ended]
        fits.append(
            (ended, others, stats.weibull_min.fit(stats.CensoredData(ended, right=others), floc=0))
        )
    return fits


def _distance(fit: smrm.Fit, fits: list) -> float:
    """The distance between our log-likelihood and that at SciPy's parameters."""
    law = stats.weibull_min
    theirs = sum(law.logpdf(ended, *p).sum() + law.logsf(rest, *p).sum() for ended, rest, p in fits)
    return abs(fit.log_likelihood - theirs)


def _miss(fit: smrm.Fit, _: object) -> float:
    """The relative error of the fitted mean time, which the luck of the sample bounds."""
    truth = smrm.solve(smrm.Model.from_clocks(_CLOCKS, initial=0, target=_FINAL)).mean()
    return abs(smrm.solve(fit.model).mean() / truth - 1)


def log(events: int, form: str = "race", family: str = "weibull") -> Case:
    """Only the Weibull race does the baseline's job, so only it has a line on time."""
    path, small = _written(events), _written(1)
    is_like_for_like = (form, family) == ("race", "weibull")
    return Case(
        lambda: smrm.fit(path, until=_UNTIL, form=form, family=family),
        (lambda: _in_scipy(path)) if is_like_for_like else None,
        _distance if is_like_for_like else _miss,
        most_error=1e-2,
        error_unit="in the log-likelihood" if is_like_for_like else "relative, in the mean time",
        least_ratio=1,
        most_bytes=3e8 + 500 * events,
        warm_up=lambda: smrm.fit(small, until=_UNTIL, form=form, family=family),
    )
