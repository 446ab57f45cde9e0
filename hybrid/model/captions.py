"""What is written beside a transition: in full, or with numbers of about three digits."""

import ast
import re
from collections.abc import Iterable, Iterator
from decimal import Context, Decimal
from fractions import Fraction

from hybrid.distributions.finite import Constant, Finite
from hybrid.errors import Error
from hybrid.model.clocks import Clock, Rate
from hybrid.model.origin import TIME
from hybrid.model.record import ModelRecord
from hybrid.scalars.expressions import FUNCTIONS, Scalar, evaluate, names_in, spell
from hybrid.scalars.reader import as_scalar

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_LONGEST_LAW = 2000
"""A longer text is left as it is, since only its first words can be shown anyway."""
_MOST_VALUES = 4
_SHARE_OF_GAP = Fraction(1, 20)
"""How far rounding may move a number, as a share of its distance from the others in its law."""
WEIGHTS_NOTE = "Weights are rescaled to probabilities that sum to 1."


def brief_number(value: Fraction | float, beside: Iterable[Fraction] = ()) -> str:
    """A finite number to three digits, or more where it would otherwise read as 1.

    Below a million, no digit before the point is lost. Nor is one that shows how far the number
    lies from those `beside` it.
    """
    value = Fraction(value)
    gaps = [gap for other in beside if (gap := abs(abs(other) - abs(value)))]
    allowed = _SHARE_OF_GAP * min(gaps) if gaps else abs(value)
    digits = max(3, len(str(int(abs(value))))) if abs(value) < 10**6 else 3
    while True:
        rounded = Context(prec=digits).divide(Decimal(value.numerator), value.denominator)
        if (rounded != 1 or value >= 1) and abs(Fraction(rounded) - value) <= allowed:
            break
        digits += 1
    is_plain = not value or -4 <= rounded.adjusted() < 6
    return format(rounded.normalize(Context(prec=digits)), "f" if is_plain else "e").replace(
        "+", ""
    )


def brief_law(law: object) -> str:
    """A law or a formula, with each part that has no parameter worked out by `brief_number`.

    A short part, such as `1/3`, stays as it is, and a long table of values is summed up. The text
    is parsed, and never executed.
    """
    if isinstance(law, Finite) and (summary := _brief_table(law)):
        return summary
    text, names = str(law), list[str]()

    def masked(name: re.Match[str]) -> str:  # Python would stumble on a parameter called lambda.
        names.append(name[0])
        return name[0] if name[0] in FUNCTIONS else f"_{len(names) - 1}"

    if len(text) > _LONGEST_LAW:
        return text
    source = _NAME.sub(masked, text)
    try:
        pending: list[ast.AST] = [ast.parse(source, mode="eval")]
    except (SyntaxError, ValueError, RecursionError):  # A law may describe itself in words.
        return text
    constants = []
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Constant | ast.BinOp | ast.Call):
            part = source[node.col_offset : node.end_col_offset]
            if (value := _value_of(part)) is not None:
                constants.append((node.col_offset, node.end_col_offset, value))
                continue
        pending.extend(ast.iter_child_nodes(node))
    values = {value for *_, value in constants}
    for first, last, value in sorted(constants, reverse=True):
        if not re.fullmatch(r"\d\d?/\d\d?", source[first:last]):
            source = source[:first] + brief_number(value, values) + source[last:]
    return re.sub(r"_(\d+)", lambda mask: names[int(mask[1])], source)


def _brief_table(law: Finite) -> str | None:
    """A law of one value or of many, in words. None for a few values, or with parameters."""
    if any(names_in(scalar) for pair in law.weighted_values for scalar in pair):
        return None
    values = law.table[0]
    if len(values) > _MOST_VALUES:
        ends = values[0], values[-1]
        least, greatest, mean = (brief_number(x, ends) for x in (*ends, law.exact_mean()))
        return f"{len(values):,} values, {least} to {greatest}, mean {mean}"
    return brief_law(spell(values[0])) if len(values) == 1 else None


def _value_of(text: str) -> Fraction | None:
    """The value of arithmetic on numbers, or None if `text` is anything else."""
    if "_" in text:
        return None
    try:
        scalar = as_scalar(text)
        return None if names_in(scalar) else evaluate(scalar)
    except Error:
        return None


def kind_of(record: ModelRecord, i: int) -> str:
    """Whether transition `i` has a `"probability"`, a `"rate"` or a `"clock"`."""
    if record.origin.rates is not None:  # An imported CTMC keeps its rates as weights.
        return "rate"
    return {Clock: "clock", Rate: "rate"}.get(type(record.table.given(i)), "probability")


def captions_of(record: ModelRecord, is_rounded: bool = False) -> Iterator[list[str]]:
    """For each transition: its probability, rate or clock, and then each reward."""
    table, sums = record.table, _sums(record)
    written = brief_law if is_rounded else str
    for i in range(len(table)):
        given, rewards, kind = table.given(i), table.given_rewards(i), kind_of(record, i)
        if isinstance(given, Clock):
            first = f"clock {written(given.law)}"
        elif kind == "rate":
            first = f"rate {written(spell(table.number(i)))}"
        else:
            first = _share(table.number(i), sums.get(table.group[i], Fraction(1)), is_rounded)
        if kind != "probability":
            rewards = {k: law for k, law in rewards.items() if law != Constant(0) and k != TIME}
        is_named = len(table.rewards) > 1
        yield [first, *(f"{name}: " * is_named + written(law) for name, law in rewards.items())]


def has_weights(record: ModelRecord) -> bool:
    """Whether some caption gives a weight, which `WEIGHTS_NOTE` explains."""
    return None in _sums(record).values()


def _sums(record: ModelRecord) -> dict[int, Fraction | None]:
    """The sum of each group's weights, if they are rescaled. It is None if it has a parameter."""
    table, sums = record.table, dict[int, Fraction | None]()
    for i, group in enumerate(table.group.tolist() if record.normalize else ()):
        if kind_of(record, i) == "probability":
            weight, before = table.number(i), sums.get(group, Fraction(0))
            sums[group] = None if before is None or names_in(weight) else before + evaluate(weight)
    return sums


def _share(weight: Scalar, total: Fraction | None, is_rounded: bool) -> str:
    """A weight as its share of `total`, with the counts if they are whole: `0.7 (140 of 200)`."""
    if total is None or total == 1:
        text = brief_law(spell(weight)) if is_rounded else spell(weight)
        return text if total else f"weight {text}"
    count = evaluate(weight)
    text = brief_number(count / total) if is_rounded else spell(count / total)
    return f"{text} ({count} of {total})" if count % 1 == total % 1 == 0 and total < 10**9 else text
