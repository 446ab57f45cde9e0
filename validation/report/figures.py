"""The main figures of a report, in steps, so that a costly one does not take the others along."""

import contextlib
import math
from dataclasses import replace

from hybrid.errors import LimitError
from hybrid.results.distribution import RewardDistribution
from hybrid.results.summary import DEFAULT_QUANTILES, Summary, figures_at, summarize, within_limits
from validation.report.blocks import share_of_work

FIGURES_SHARE = 0.1
"""The share of the limit on work for each of the main figures."""


def main_figures(total: RewardDistribution, at: dict[str, float]) -> Summary:
    """The summary. The moments, the budgets and the quantiles each have a deadline of their own."""
    with share_of_work(FIGURES_SHARE):
        found = summarize(total, {}, {})
    if at:
        found = replace(found, cdf=dict.fromkeys(at), pmf=dict.fromkeys(at), sf=dict.fromkeys(at))
        with share_of_work(FIGURES_SHARE), contextlib.suppress(LimitError):
            cdf, pmf, sf = figures_at(total, at)
            found = replace(found, cdf=cdf, pmf=pmf, sf=sf)
    with share_of_work(FIGURES_SHARE):
        quantiles = {key: within_limits(total.ppf, p) for key, p in DEFAULT_QUANTILES.items()}
    with share_of_work(FIGURES_SHARE):
        return replace(found, quantiles=quantiles, info=total.info)


def is_constant(total: RewardDistribution, found: Summary) -> bool:
    """Whether every path arrives, and with the same total."""
    moments = total._moments
    # A variance can also be 0 because it is too small for floating point.
    return found.std == 0 and total._is_certain and moments.least == moments.greatest


def has_long_tail(found: Summary) -> bool:
    """Whether a plot up to the 99% quantile would squeeze most of the totals into its edge."""
    median, late, last = (found.quantiles[key] for key in ("0.5", "0.95", "0.99"))
    if median is None or late is None or last is None or not median < late < last < math.inf:
        return False
    return last - median > 4 * (late - median)  # an exponential tail has 1.7 in place of 4


def affordable_horizon(found: Summary, at: dict[str, float]) -> float | None:
    """How far the curves can go, if a quantile was past the limits. None if none of them was.

    The usual range ends at a still later quantile, so the search for it would only fail again.

    Raises:
        LimitError: If no total above 0 was within the limits.
    """
    if None not in found.quantiles.values():
        return None
    known = [*found.quantiles.values(), *(r for key, r in at.items() if found.cdf[key] is not None)]
    if horizon := max((r for r in known if r is not None and 0 < r < math.inf), default=0.0):
        return horizon
    raise LimitError(
        "Its range rests on the quantiles, which are beyond the limit. Name a budget for it to "
        "end at, or raise smrm.options(max_operations=...)."
    )
