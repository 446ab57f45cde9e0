"""Names for the choices of an imported MDP, which a policy needs to tell them apart."""

from itertools import count, islice

import numpy as np

from hybrid.formats.numbers import Column, distinct
from hybrid.model.choices import Choices
from numeric.arrays import Array

UNLABELLED = "choice"


def named_choices(source: Array, number: Array, labels: Column) -> Choices:
    """The choices of transitions with these sources, numbers of choices, and labels.

    A label that only one choice of a state has is its name. Choices that share the label `send`
    become `send_1`, `send_2` and so on, and those with none `choice_1` and so on. A name that is
    a label anywhere in the file is passed over.
    """
    _, first, place = np.unique(
        source.astype(np.int64) * (number.max() + 1) + number,
        return_index=True,
        return_inverse=True,
    )
    label = labels.codes[first].astype(np.int64)
    # A choice with no label is numbered together with those that are labelled as it is named.
    stems, stem_of = distinct([each or UNLABELLED for each in labels.values])
    state = source[first].astype(np.int64)
    _, group, sizes = np.unique(
        state * len(labels.values) + label, return_inverse=True, return_counts=True
    )
    numbered = np.flatnonzero((sizes[group] > 1) | labels.is_empty[first])
    stem = stem_of[label[numbered]]
    keys = state[numbered] * len(stems) + stem
    order = np.argsort(keys, kind="stable")
    rank = np.empty(len(keys), np.int64)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    needed = np.zeros(len(stems), np.int64)
    np.maximum.at(needed, stem, rank + 1)
    names, taken = list(labels.values), set(labels.values)
    label[numbered] = len(names) + (np.cumsum(needed) - needed)[stem] + rank
    for each, many in zip(stems, needed.tolist(), strict=True):
        names += islice((x for k in count(1) if (x := f"{each}_{k}") not in taken), many)
    used, earliest, code = np.unique(label, return_index=True, return_inverse=True)
    order = np.argsort(earliest)
    return Choices.of(source, np.argsort(order)[code[place]], [names[k] for k in used[order]])
