"""The labels of axes, which must be true of every curve that has been drawn on them."""

from typing import Any
from weakref import WeakKeyDictionary

_JOINT = "\nor "
_MEANINGS: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()


def add_label(axis: Any, meaning: str) -> None:
    """Say what the newest curve has on `axis`, beside what the earlier ones have.

    A label that the user has set is kept.
    """
    earlier = _MEANINGS.get(axis.label, []) if axis.get_label_text() else []
    if axis.get_label_text() == _JOINT.join(earlier):
        _MEANINGS[axis.label] = list(dict.fromkeys([*earlier, meaning]))
        axis.label.set_text(_JOINT.join(_MEANINGS[axis.label]))
