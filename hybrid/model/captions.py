"""What is written beside a transition: in full, or with numbers of three digits."""

import ast
import re
from decimal import Context, Decimal
from fractions import Fraction

from hybrid.distributions.finite import Constant, Finite
from hybrid.errors import Error
from hybrid.model.clocks import Clock, Rate
from hybrid.model.transitions import Transitions
from hybrid.scalars.expressions import FUNCTIONS, evaluate, names_in, spell
from hybrid.scalars.reader import as_scalar

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_LONGEST_LAW = 2000
"""A longer text is left as it is, since only its first words can be shown anyway."""
_MOST_VALUES = 4


def brief_number(value: Fraction | float) -> str:
    """A finite number to three digits, or more where it would otherwise read as 1.

    Below a million, no digit before the point is lost.
    """
    value = Fraction(value)
    digits = max(3, len(str(int(abs(value))))) if abs(value) < 10**6 else 3
    while True:
        rounded = Context(prec=digits).divide(Decimal(value.numerator), value.denominator)
        if rounded != 1 or value >= 1:
            break
        digits += 1
    is_plain = not value or -4 <= rounded.adjusted() < 6
    return format(rounded.normalize(Context(prec=digits)), "f" if is_plain else "e").replace(
        "+", ""
    )


def brief_law(law: object) -> str:
    """A law or a formula, with each part that has no parameter worked out to three digits.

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
    changes = []
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Constant | ast.BinOp | ast.Call):
            part = source[node.col_offset : node.end_col_offset]
            if (short := _brief_constant(part)) is not None:
                changes.append((node.col_offset, node.end_col_offset, short))
                continue
        pending.extend(ast.iter_child_nodes(node))
    for first, last, short in sorted(changes, reverse=True):
        source = source[:first] + short + source[last:]
    return re.sub(r"_(\d+)", lambda mask: names[int(mask[1])], source)


def _brief_table(law: Finite) -> str | None:
    """A law of one value or of many, in words. None for a few values, or with parameters."""
    if any(names_in(scalar) for pair in law.weighted_values for scalar in pair):
        return None
    values = law.table[0]
    if len(values) > _MOST_VALUES:
        least, greatest, mean = map(brief_number, (values[0], values[-1], law.exact_mean()))
        return f"{len(values):,} values, {least} to {greatest}, mean {mean}"
    return brief_law(spell(values[0])) if len(values) == 1 else None


def _brief_constant(text: str) -> str | None:
    """The short spelling of arithmetic on numbers, or None if `text` is anything else."""
    if "_" in text:
        return None
    if re.fullmatch(r"\d\d?/\d\d?", text):
        return text
    try:
        scalar = as_scalar(text)
        return None if names_in(scalar) else brief_number(evaluate(scalar))
    except Error:
        return None


def caption_of(table: Transitions, i: int, is_rounded: bool = False) -> list[str]:
    """A transition as it was given: its probability, rate or clock, and then each reward."""
    given, rewards = table.given(i), table.given_rewards(i)
    written = brief_law if is_rounded else str
    if isinstance(given, Clock):
        first = f"clock {written(given.law)}"
    else:
        first = "rate " * isinstance(given, Rate) + written(spell(table.number(i)))
    if isinstance(given, Clock | Rate):
        rewards = {name: law for name, law in rewards.items() if law != Constant(0)}
    is_named = len(table.rewards) > 1
    return [first, *(f"{name}: " * is_named + written(law) for name, law in rewards.items())]
