"""The few numbers that sum up a distribution, and their form as text."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from hybrid.display.text import printable
from hybrid.errors import LimitError, QueryError, quote
from hybrid.methods.solver import Info
from hybrid.model.aliases import State
from hybrid.model.units import unit_named_in
from hybrid.passage.question import STEPS, Question
from hybrid.results.outcomes import LEAST_DIVISOR, OutcomeSummary, passages, summary_of
from hybrid.results.signed import chance_below_zero
from hybrid.scalars.reader import read_number

if TYPE_CHECKING:
    from hybrid.results.distribution import RewardDistribution

T = TypeVar("T")

DEFAULT_QUANTILES = {"0.05": 0.05, "0.5": 0.5, "0.95": 0.95, "0.99": 0.99}
BEYOND = "beyond the limit"
_MOST_OUTCOMES = 8
_MOST_STATES = 50_000
_BARS = 12
_BAR_WIDTH = 36


@dataclass(frozen=True)
class Summary:
    """The figures that the command line and a notebook show.

    A figure is None if working it out would pass the limits, and a mean is NaN if there is none.
    The keys of `quantiles`, `cdf`, `pmf` and `sf` are the probabilities and totals as the user
    typed them.
    """

    reach_probability: float | None
    mean: float | None
    std: float | None
    conditional_mean: float | None
    conditional_std: float | None
    quantiles: dict[str, float | None]
    cdf: dict[str, float | None]
    pmf: dict[str, float | None]
    info: Info
    sf: dict[str, float | None]
    outcomes: dict[State, OutcomeSummary]
    """For a target of a few states, the figures of each. It is empty for any other."""
    unit: str | None
    """The model's unit of time."""
    notes: list[str]
    is_signed: bool = False
    """Whether a reward can be negative. Only then is `probability_below_zero` worked out."""
    probability_below_zero: float | None = None

    def as_dict(self) -> dict[str, object]:
        """The figures for JSON, with the chance of a total below 0 only where there can be one."""
        figures = asdict(self)
        if not figures.pop("is_signed"):
            del figures["probability_below_zero"]
        return figures


def within_limits(answer: Callable[..., T], *arguments: object) -> T | None:
    """`answer(*arguments)`, or None if that would pass a limit."""
    try:
        return answer(*arguments)
    except LimitError:
        return None


def figures_at(
    total: RewardDistribution, at: Mapping[str, float]
) -> tuple[dict[str, float | None], ...]:
    """The `cdf`, the `pmf` and the `sf` of a `Summary` at the totals `at`."""
    # The largest first, so that one table serves the rest.
    cdf = {key: within_limits(total.cdf, at[key]) for key in sorted(at, key=lambda key: -at[key])}
    sf = {key: None if cdf[key] is None else within_limits(total.sf, r) for key, r in at.items()}
    pmf = {key: None if cdf[key] is None else total.pmf(r) for key, r in at.items()}
    return {key: cdf[key] for key in at}, pmf, sf


def summarize(
    total: RewardDistribution, at: Mapping[str, float], quantiles: Mapping[str, float]
) -> Summary:
    """The summary at the totals `at` and the probabilities `quantiles`, each keyed by its text."""
    reach = within_limits(lambda: total.reach_probability)
    given = total.conditional() if reach and reach > LEAST_DIVISOR else None
    cdf, pmf, sf = figures_at(total, at)
    is_signed, remarks = total._passage.is_signed, notes(total._question)
    below_zero = within_limits(chance_below_zero, total) if is_signed else None

    def mean_of(each: RewardDistribution) -> float | None:
        try:
            return within_limits(each.mean)
        except QueryError as error:
            remarks.extend({str(error)}.difference(remarks))
            return math.nan

    return Summary(
        reach,
        mean_of(total),
        within_limits(total.std),
        mean_of(given) if given else None,
        within_limits(given.std) if given else None,
        {key: within_limits(total.ppf, level) for key, level in quantiles.items()},
        cdf,
        pmf,
        total.info,
        sf,
        within_limits(_outcomes, total) or {},
        total._question.record.unit,
        remarks,
        is_signed,
        below_zero,
    )


def _outcomes(total: RewardDistribution) -> dict[State, OutcomeSummary]:
    """Each outcome costs linear systems of its own, so only a few of a modest model are given."""
    question = total._question
    if not 1 < question.target.sum() <= _MOST_OUTCOMES or total._passage.size > _MOST_STATES:
        return {}
    return {name: summary_of(each, total._scale) for name, each in passages(question).items()}


def notes(question: Question) -> list[str]:
    """Sentences that say what the numbers count, where a reader could mistake that."""
    record, found = question.record, []
    if record.unit and not record.unit_of(question.reward):
        found.append(f"The model's unit of time is {record.unit}.")
    if record.table.races is not None and question.reward not in (record.clock, STEPS):
        found.append(
            f"The reward {quote(question.reward)} is paid once for each transition. "
            f"A cost by the {(record.unit or 'hours').removesuffix('s')} is written "
            '"100 * time".'
        )
    return found


def number(value: float | None, digits: int = 7) -> str:
    """A figure as text. A value just below 1 shows as `1 - 2e-09`, so as not to look certain."""
    if value is None:
        return BEYOND
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "infinite" if value > 0 else "minus infinity"
    if value == int(value) and abs(value) < 1e15:
        return str(int(value))
    text = f"{value:.{digits}g}"
    return f"1 - {1 - value:.2g}" if text == "1" and value < 1 else text


def headline(question: Question) -> str:
    """The question in words, such as "Total time from working until halted"."""
    question = question.as_asked

    def names(places: list[int]) -> str:
        shown = ", ".join(printable(question.model.states[i]) for i in places[:4])
        return shown if 0 < len(places) <= 4 else f"{len(places):,} states"

    reward = printable(question.record.reward_title(question.reward))
    target = names(np.flatnonzero(question.target).tolist())
    start = names(list(question.start))
    if (unit := question.record.unit_of(question.reward)) not in (None, unit_named_in(reward)):
        reward += f" in {unit}"
    steps = ", in at least one step" * question.returning
    if question.elapsed is None:
        return f"Total {reward} from {start} until {target}{steps}"
    held = number(float(question.elapsed), 10)
    return f"Remaining {reward} from {start}, held for {held} already, until {target}{steps}"


def quantile_label(typed: str) -> str:
    return f"{100 * read_number(typed):.12g}% quantile"


def rows(summary: Summary) -> list[tuple[str, str]]:
    """The summary as labelled lines."""
    mean, given = summary.mean, summary.conditional_mean
    lines = [
        ("reach probability", number(summary.reach_probability)),
        ("mean", _mean_text(mean)),
        ("standard deviation", number(summary.std)),
    ]
    if mean is not None and given is not None and given < math.inf and not mean < math.inf:
        lines.append(("mean given arrival", number(given)))
        lines.append(("deviation given arrival", number(summary.conditional_std)))
    if summary.is_signed:
        lines.append(("P(total < 0)", number(summary.probability_below_zero)))
    for state, outcome in summary.outcomes.items():
        lines.append((f"P(ends in {printable(state)})", number(outcome.probability)))
        if not math.isnan(outcome.mean):
            lines.append((f"mean given {printable(state)}", number(outcome.mean)))
    for key, quantile in summary.quantiles.items():
        lines.append((quantile_label(key), number(quantile, 10)))
    for key, value in summary.cdf.items():
        lines.append((f"P(total <= {key})", number(value)))
        lines.append((f"P(total > {key})", number(summary.sf[key])))
        if summary.pmf[key]:
            lines.append((f"P(total = {key})", number(summary.pmf[key])))
    return lines


def _mean_text(mean: float | None) -> str:
    is_undefined = mean is not None and math.isnan(mean)
    return "none: it is infinite in both directions" if is_undefined else number(mean)


def footnote(info: Info, is_signed: bool = False) -> str:
    """A sentence that gives the method, the horizon and the error."""
    bound = "at most" if info.error_is_bound else "about"
    return (
        f"Method {info.method}, up to {number(info.horizon)}{' either side of 0' * is_signed}; "
        f"the error of the cdf is {bound} {info.error:.1e}."
    )


def chart(total: RewardDistribution, blocks: str) -> list[str]:
    """A histogram as lines of text, one for each bin.

    `blocks` has the characters that fill a growing part of one cell of a bar, the full one last.
    """
    if not total._moments.reach_probability > LEAST_DIVISOR:
        return []
    given = total.conditional()
    is_signed = total._passage.is_signed
    low, high = given.ppf([0.01 if is_signed else 0.001, 0.99])
    step = float(total._passage.step or 0)
    width = _round_up((high - low) / _BARS or step or 1.0)
    if step:
        width = step * math.ceil(width / step - 1e-9)
    edges = width * np.arange(math.floor(low / width + 1e-9), math.floor(high / width + 1e-9) + 2)
    below = total.cdf(edges) - total.pmf(edges)
    shares = np.where(np.diff(below) > 2 * total.info.error, np.diff(below), 0).tolist()
    ends = edges[1:] - (step if step > 1e-4 * width else 0)
    labels = [
        number(a, 10) if step == width else f"{number(a, 10)} to {number(b, 10)}"
        for a, b in zip(edges.tolist(), ends.tolist(), strict=False)
    ]
    tallest = max(shares) or 1.0
    if is_signed and below[0] > max(1e-9 * total.reach_probability, 2 * total.info.error):
        labels.insert(0, f"below {number(edges[0], 10)}")
        shares.insert(0, below[0])
    later = total.reach_probability - below[-1]
    if later > max(1e-9 * total.reach_probability, 2 * total.info.error):
        labels.append(f"{number(edges[-1], 10)} or more")
        shares.append(later)
    if (missed := total.sf(math.inf)) > 0:
        labels.append(total._missing)
        shares.append(missed)
    lines = []
    for label, share in zip(labels, shares, strict=True):
        cells, part = divmod(round(min(1, share / tallest) * _BAR_WIDTH * len(blocks)), len(blocks))
        bar = blocks[-1] * cells + (blocks[part - 1] if part else "")
        lines.append(f"{label:>{max(map(len, labels))}}  {100 * share:>6.3g}%  {bar}".rstrip())
    return lines


def _round_up(width: float) -> float:
    """The least of 1, 2, 2.5 and 5 times a power of ten that is at least `width`."""
    unit = 10.0 ** math.floor(math.log10(width))
    return next(m * unit for m in (1, 2, 2.5, 5, 10) if m * unit >= width * (1 - 1e-9))
