"""The plot of an exact distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from hybrid.display.curves import draw_total
from hybrid.display.subject import Subject, chosen_subject, covering
from hybrid.errors import QueryError, UnsupportedError
from hybrid.exact.signed_sketch import SignedSketch, shown_range
from hybrid.exact.sketch import Sketch, rough_quantile
from hybrid.runtime.arguments import checked_horizon, checked_probabilities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hybrid.exact.distribution import ExactDistribution


def plot_exact(
    total: ExactDistribution,
    kind: str | None,
    ax: Axes | None,
    horizon: float | None,
    log: bool,
    quantiles: ArrayLike,
    style: dict[str, Any],
) -> Axes:
    """Draw `total`. The arguments are those of `ExactDistribution.plot`."""
    if unknown := total._problem.unknown:
        raise QueryError(
            f"A plot needs a value for {min(map(str, unknown))}. Give it one, and leave it out "
            "of `free`."
        )
    levels = checked_probabilities(quantiles).ravel()
    marks = {level: float(total.ppf(level, 6)) for level in levels.tolist()}
    question, given = total._passage.question, ", given arrival" * total._is_conditional
    labels = question.record.reward_label(question.reward), question.model.name, given
    is_signed, shown = total._problem.is_signed, marks.values() if horizon is None else ()

    def subject_for(left_out: float) -> Subject:
        sketch: Sketch | SignedSketch
        below_zero, span = None, covering(_span(total, left_out, horizon), shown)
        if is_signed:
            sketch = SignedSketch(total._signed, *span, total._is_conditional)
            below_zero = float((total.cdf(0) - total.pmf(0)).evalf())
        else:
            span = 0.0, span[1] or 1.0
            sketch = Sketch(total._problem, span[1], total._reach, total._is_conditional)
        return Subject(sketch, sketch.is_lattice, sketch.atoms, *labels, below_zero, span=span)

    subject = chosen_subject(subject_for, kind, log, is_signed, horizon is None)
    return draw_total(subject, kind, ax, log, marks, style)


def _span(total: ExactDistribution, left_out: float, horizon: float | None) -> tuple[float, float]:
    """The totals at which a plot begins and ends, if it leaves out that share of the arrivals."""
    if not total._problem.is_signed:
        if horizon is None:
            horizon = 1.001 * rough_quantile(total._problem, 1 - left_out)
        return 0.0, checked_horizon(horizon)
    try:
        return shown_range(total._signed, 1 - left_out, horizon)
    except UnsupportedError as cause:
        raise UnsupportedError(
            "With negative rewards an exact plot needs a closed form of the cdf, and smrm "
            "knows none for this model. Plot the result of `solve`."
        ) from cause
