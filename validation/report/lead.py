"""The answer in a sentence or two, with which a report opens."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from hybrid.results.distribution import RewardDistribution
from hybrid.results.outcomes import LEAST_DIVISOR
from hybrid.results.summary import Summary, number, within_limits
from validation.report.bounds import possible_range, sharp_bounds
from validation.report.figures import is_constant

NO_ANSWER = "The answer is beyond the limits on work."
_DIGITS, _MOST_DIGITS = 4, 12


def lead(total: RewardDistribution, found: Summary, at: dict[str, float]) -> str:
    """The chance of keeping the first budget, the usual totals, and the chance of arriving."""
    question, reach = total._question, found.reach_probability
    unit = question.record.unit_of(question.reward)

    def amount(value: float) -> str:
        return with_unit(_rounded(value), unit)

    if not total._passage.can_arrive:
        return "The target is never reached from this start."
    sentences = []
    for key, budget in list(at.items())[:1]:
        is_known = found.cdf[key] is not None and math.isfinite(budget)
        if is_known and (
            bounds := within_limits(sharp_bounds, total, budget, possible_range(total))
        ):
            text = chance_in_words(*map(float, bounds))
            sentences.append(
                f"The probability of arriving with a total of at most {with_unit(key, unit)} "
                f"is {text}."
            )
    mean, subject = found.mean, "The total"
    median, late = found.quantiles["0.5"], found.quantiles["0.95"]
    if reach is not None and not total._is_certain:
        is_extreme = not LEAST_DIVISOR < reach < 0.9999
        text = (
            number(reach, _DIGITS) if is_extreme else chance_in_words(*total.cdf_bounds(math.inf))
        )
        sentences.append(f"The target is reached with probability {text}.")
        if reach <= LEAST_DIVISOR:
            return " ".join(sentences)
        mean, subject, given = found.conditional_mean, "If it is, the total", total.conditional()
        median, late = (within_limits(given.ppf, level) for level in (0.5, 0.95))
    elif mean is not None and is_constant(total, found):
        return " ".join([*sentences, f"The total is always {amount(mean)}."])
    clauses = []
    if mean is not None and math.isfinite(mean):
        clauses.append(f"is {amount(mean)} on average")
    elif mean is not None:
        clauses.append("has no finite mean")
    if median is not None:
        clauses.append(f"has a median of {amount(median)}")
    if late is not None:
        clauses.append(f"stays within {amount(late)} in at least 95% of cases")
    if clauses:
        listed = " and ".join(clauses) if len(clauses) < 3 else "{}, {}, and {}".format(*clauses)
        sentences.append(f"{subject} {listed}.")
    return " ".join(sentences) or NO_ANSWER


def with_unit(amount: str, unit: str | None) -> str:
    """An amount and its unit, as in `2 days` or `1 day`."""
    if unit is None:
        return amount
    return f"{amount} {unit.removesuffix('s') if amount.split()[-1] == '1' else unit}"


def chance_in_words(low: float, high: float) -> str:
    """A probability between these bounds: the digits that they share, or else a range.

    It is not rounded up to a level that people aim for, such as 0.95 or 0.999, which it misses.
    """
    for digits in (_DIGITS, _DIGITS - 1, *range(_DIGITS + 1, _MOST_DIGITS + 1)):
        text = f"{low:.{digits}g}"
        is_level = float(text) == float(f"{low:.2g}") or set(text) <= set("0.9")
        is_missed = is_level and float(text) > high * (1 + 10.0**-_MOST_DIGITS)
        if text == f"{high:.{digits}g}" and not is_missed and (text != "1" or low == 1):
            return text
    least = float(Context(_DIGITS, ROUND_FLOOR).create_decimal(low))
    most = float(Context(_DIGITS, ROUND_CEILING).create_decimal(high))
    if least > 0 and most >= 1:
        return f"at least {least:g}"
    return f"between {least:g} and {most:g}" if least > 0 else f"at most {most:g}"


def _rounded(value: float) -> str:
    """A total for a sentence, marked as approximate if digits were dropped.

    It has no commas, so that it can be typed as a budget.
    """
    short = float(round(value)) if 1000 <= abs(value) < 1e9 else float(f"{value:.{_DIGITS}g}")
    text = f"{short:.0f}" if 1000 <= abs(short) < 1e15 else f"{short:.{_DIGITS}g}"
    return text if math.isclose(short, value, rel_tol=1e-12) else f"about {text}"
