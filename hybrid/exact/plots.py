"""The plot of an exact distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from hybrid.display.curves import Subject, draw_total, shown_share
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
    sketch: Sketch | SignedSketch
    below_zero, share = None, shown_share(kind, log, total._problem.is_signed)
    if total._problem.is_signed:
        try:
            start, end = shown_range(total._signed, share, horizon)
        except UnsupportedError as cause:
            raise UnsupportedError(
                "With negative rewards an exact plot needs a closed form of the cdf, and smrm "
                "knows none for this model. Plot the result of `solve`."
            ) from cause
        sketch = SignedSketch(total._signed, start, end, total._is_conditional, total.ppf)
        below_zero = float((total.cdf(0) - total.pmf(0)).evalf())
    else:
        if horizon is None:
            horizon = 1.001 * rough_quantile(total._problem, share)
        start, end = 0.0, checked_horizon(horizon) or 1.0
        sketch = Sketch(total._problem, end, total._reach, total._is_conditional, total.ppf)
    question, given = total._passage.question, ", given arrival" * total._is_conditional
    labels = question.record.reward_label(question.reward), question.model.name, given
    subject = Subject(sketch, sketch.is_lattice, sketch.atoms, *labels, below_zero)
    return draw_total(subject, kind, ax, end, log, levels, style, start=start)
