"""From a model to the process that its clock defines, and to what that process earns."""

from fractions import Fraction

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.distributions.composite import Sum
from hybrid.distributions.finite import Constant
from hybrid.errors import ModelError, QueryError, UnsupportedError, quote
from hybrid.model.aliases import Start
from hybrid.model.base import BaseModel
from hybrid.model.dependence import Draws, draws_behind, may_share_draws, with_used
from hybrid.model.model import Model, record_of
from hybrid.model.origin import TIME
from hybrid.model.transitions import INDEX
from hybrid.passage.elapsed import stays
from hybrid.passage.question import STEPS, Question, checked_model, resolve_reward
from hybrid.passage.signs import refuse_signed
from hybrid.scalars.expressions import evaluate, to_float
from hybrid.timeline.process import Earnings, Process
from numeric.arrays import Array
from numeric.graph import reachable

_MOST_NAMES = 6


def clock_of(model: Model, clock: object) -> str:
    """The checked name of the reward that is time.

    None stands for the model's clock, or else `time`, or else the only reward.
    """
    names = checked_model(model).reward_names
    if clock is None and (clock := record_of(model).time_reward) is None:
        choices = ", ".join(map(quote, dict.fromkeys([*names, STEPS])))
        raise QueryError(
            "The model has several rewards, and none is its clock. Say which one is time with "
            f"clock=... or --clock. Choose from {choices}."
        )
    return resolve_reward(model, clock)


def require_forward_clock(question: Question, transitions: Array) -> None:
    """Refuse a question whose reward is to be time, and can be negative on those transitions."""
    if any(law.names <= {"pi"} and law.is_signed for law in question.reward_column()[1]):
        refuse_signed(
            question,
            transitions,
            f"A clock, here {quote(question.reward)},",
            f"Make another reward the clock, such as {quote(STEPS)}, with clock=... or --clock.",
        )


def process_of(
    model: Model,
    *,
    start: Start | None = None,
    clock: str | None = None,
    elapsed: object = None,
    every_start: bool = False,
) -> Process:
    """The part of a model that can be reached from its start, with the stays that `clock` gives.

    Args:
        model: The Markov chain with its rewards.
        start: As for `solve`.
        clock: The reward that is time, or `"steps"`.
        elapsed: As for `solve`. Each start gets a copy, which no transition enters.
        every_start: Leave no state out. A model with several initial states then needs no `start`,
            and they get equal weights.
    """
    clock, record = clock_of(model, clock), record_of(model)
    table, size = record.table, len(record.table.states)
    record.require_values(table.names)
    if every_start and start is None and not record.start:
        initial = record.labels["init"].tolist()
        start = {model.states[each]: Fraction(1, len(initial)) for each in initial}
    nowhere = np.zeros(size, bool)
    question = Question(model, nowhere, nowhere, {}, clock).starting(start, elapsed)
    column, laws = question.reward_column()
    states, transition = np.arange(size), np.flatnonzero(record.binding.probability > 0)
    require_forward_clock(question, transition)
    source, law = table.source[transition], column[transition]
    probability = record.binding.probability[transition]
    weights = {state: to_float(weight) for state, weight in question.start.items()}
    if question.elapsed is not None:
        held = stays(question)
        states = np.append(states, list(held))
        weights = {size + k: stay.weight for k, stay in enumerate(held.values())}
        copies = [size + k for k, stay in enumerate(held.values()) for _ in stay.moves]
        moves = [move for stay in held.values() for move in stay.moves]
        source = np.append(source, np.array(copies, INDEX))
        transition = np.append(transition, np.array([move.transition for move in moves], INDEX))
        probability = np.append(probability, [move.probability for move in moves])
        law = np.append(law, len(laws) + np.arange(len(moves)))
        laws = (*laws, *(move.law for move in moves))
    destination, at_start = table.destination[transition], np.zeros(len(states))
    at_start[list(weights)] = list(weights.values())

    is_kept = reachable(source, destination, (at_start > 0) | every_start)
    place, taken = (np.cumsum(is_kept) - 1).astype(INDEX), is_kept[source]
    law, used = _in_use(model, law[taken], laws)
    process = Process(
        states[is_kept],
        place[source[taken]],
        place[destination[taken]],
        probability[taken],
        law,
        used,
        transition[taken],
        at_start[is_kept],
    )
    _require_time_to_pass(model, process, clock)
    return process


def _in_use(
    model: Model, column: Array, laws: tuple[Distribution, ...]
) -> tuple[Array, list[Distribution]]:
    """Each entry's index among the laws that occur in `column`, and those laws, all with values."""
    is_used = np.bincount(column, minlength=len(laws)) > 0
    used = [laws[k] for k in np.flatnonzero(is_used).tolist()]
    record_of(model).require_values({name for law in used for name in law.names})
    return (np.cumsum(is_used, dtype=INDEX) - 1)[column], used


def _require_time_to_pass(model: BaseModel, process: Process, clock: str) -> None:
    """Refuse a closed class in which every stay takes no time."""
    is_instant = np.array([law.span == 0 for law in process.laws], bool)
    if not is_instant.any():
        return
    lasts = process.is_absorbing.copy()
    lasts[process.source[~is_instant[process.law]]] = True
    classes = process.closed_class
    is_stuck = (classes >= 0) & ~np.isin(classes, classes[lasts])
    if is_stuck.any():
        loop = process.states[classes == classes[np.argmax(is_stuck)]].tolist()
        names = ", ".join(quote(model.states[each]) for each in loop[:_MOST_NAMES])
        more = f" and {len(loop) - _MOST_NAMES:,} more" * (len(loop) > _MOST_NAMES)
        raise ModelError(
            f"The loop through {names}{more} cannot be left, and its {quote(clock)} is always 0, "
            "so time would stop there. Give one of its transitions some time, or remove them to "
            f"end the process there, or choose another clock, such as {quote(STEPS)}."
        )


def earnings_of(
    model: Model, process: Process, reward: object, clock: str, *, is_timed: bool = True
) -> Earnings:
    """What `reward` earns: its multiple of the clock as a rate, and the mean of the rest as a lump.

    A lump is infinite if that mean is. `unbounded.earned_by` and `LongRun` take such earnings.
    Those that are negative, or NaN for want of a mean, must go through `net`.

    Args:
        model: The model that `process` was built from.
        process: Its process.
        reward: The name of a reward, or `"steps"`.
        clock: The clock that `process` was built with.
        is_timed: Whether it matters when in a stay the reward comes. If not, a reward that depends
            on only a part of the clock is a lump, and is not refused.
    """
    reward, record = resolve_reward(model, reward), record_of(model)
    table, count, resting = record.table, len(process.source), np.zeros(process.size)
    if reward == clock:
        return Earnings(np.ones(count), np.zeros(count), resting)
    if reward not in table.rewards:
        return Earnings(np.zeros(count), np.ones(count), resting)
    law, laws = _in_use(model, table.rewards[reward][process.transition], record.binding.laws)
    names = [clock, reward]
    is_held = all(record.origin.timed & used for used in with_used(table, names))
    if clock not in table.rewards or not (is_held or may_share_draws(table, names)):
        return Earnings(np.zeros(count), np.array([each.mean() for each in laws])[law], resting)

    timed = record.origin.timed if is_held else frozenset()
    names += [TIME] * (is_held and TIME not in names)
    kind, kinds = draws_behind(
        table, record.binding.laws, record.parameters, names, process.transition
    )
    parts = np.zeros((len(kinds), 2))
    for k, draws in enumerate(kinds):
        terms = [each for each in _terms(draws, timed) if each[0].span != 0]
        ratios = {earned / lasted for _, lasted, earned in terms if lasted}
        if len(ratios) > 1 and is_timed:
            raise UnsupportedError(
                f"{table.place(int(process.transition[np.argmax(kind == k)]))}: {quote(reward)} "
                f"depends on a part of the clock {quote(clock)}, so it is not clear when in the "
                f"stay it is earned. Write it as a multiple of {quote(clock)} plus an independent "
                "amount, or give each part of the stay a state of its own."
            )
        accrues = len(ratios) == 1
        lumps = [(law, x) for law, lasted, x in terms if x and not (accrues and lasted)]
        parts[k] = (
            to_float(ratios.pop()) if accrues else 0.0,
            sum(to_float(factor) * law.mean() for law, factor in lumps),
        )
    return Earnings(parts[kind, 0], parts[kind, 1], resting)


def _terms(draws: Draws, timed: frozenset[str]) -> list[tuple[Distribution, Fraction, Fraction]]:
    """Independent laws, each with its factor in the clock and its factor in the reward.

    The `timed` draws of an imported CTMC are each a constant plus a multiple of the holding time.
    """
    terms, lasted, earned = [], Fraction(0), Fraction(0)
    for name, (law, factors) in draws.items():
        in_clock, in_reward = map(evaluate, factors[:2])
        if name not in timed:
            terms.append((law, in_clock, in_reward))
            continue
        for part in law.parts if isinstance(law, Sum) else [law]:
            if isinstance(part, Constant):
                terms.append((part, in_clock, in_reward))
            else:
                multiple = part.exact_mean() / draws[TIME].law.exact_mean()
                lasted, earned = lasted + multiple * in_clock, earned + multiple * in_reward
    return [*terms, (draws[TIME].law, lasted, earned)] if timed else terms
