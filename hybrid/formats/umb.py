"""The arrays that `storm_build.py` leaves: an archive in Storm's binary format, UMB."""

import json
import tarfile
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hybrid.formats.chain import filled
from hybrid.formats.listing import Listing, combinations, mapped
from hybrid.formats.numbers import Column
from hybrid.model.transitions import INDEX
from hybrid.scalars.expressions import to_float
from numeric.arrays import Array


class InexactError(Exception):
    """A build in floats has a number that the build in rationals would not have."""


def read(path: Path, reply: dict[str, Any]) -> Listing:
    """The listing in an archive, with the numbers that the `reply` of its build allows.

    They are Storm's fractions if it built in rationals, those that the reply's `bounds` prove if it
    has any, and otherwise the floats.

    Raises:
        InexactError: If a float contradicts those bounds, or a transition exists only by round-off.
    """
    with tarfile.open(path, "r:") as archive:
        files = {each.name: file.read() for each in archive if (file := archive.extractfile(each))}
    index = json.loads(files["index.json"])
    counts, annotations = index["transition-system"], index.get("annotations") or {}
    size, choices = counts["#states"], counts["#choices"]
    on_weights, on_rewards = reply.get("bounds", (None, None))

    words = {
        name: np.frombuffer(files[f"annotations/rewards/{name}/states/values.bin"], "<f8")
        for name in {each["reward"] for each in reply["packed"]}
    }

    def owners(name: str, count: int) -> Array:
        lengths = np.diff(np.frombuffer(files[name], "<i8")) if name in files else 1
        return np.repeat(np.arange(count), lengths)

    def states(name: str) -> Array:
        bits = np.frombuffer(files[name], np.uint8)
        return np.flatnonzero(np.unpackbits(bits, count=size, bitorder="little"))

    def numbers(name: str, key: str, count: int) -> Column:
        if name not in files:
            return filled("0", count)
        if "exact" in reply:
            codes, values = reply["exact"][key]
            return Column(values, np.fromfile(path.with_name(codes), np.intc))
        bounds = on_weights if key == "weights" else on_rewards
        return _column(np.frombuffer(files.pop(name), "<f8"), bounds)

    def rewards(part: str, count: int) -> dict[str, Column]:
        return {
            (name := each.get("alias", key)): numbers(
                f"annotations/rewards/{key}/{part}/values.bin", f"{part} {name}", count
            )
            for key, each in annotations.get("rewards", {}).items()
            if key not in words
        }

    weights = numbers("branch-to-probability.bin", "weights", counts["#branches"])
    if on_weights and any(each == "0" or each[0] == "-" for each in weights.values):
        raise InexactError
    labels = {"init": states("state-is-initial.bin")}
    for key, each in annotations.get("aps", {}).items():
        labels[each.get("alias", key)] = states(f"annotations/aps/{key}/states/values.bin")
    valuations = files.get("valuations/states/valuations.bin", b"")
    return Listing(
        size,
        owners("state-to-choices.bin", size),
        _actions(files, choices),
        owners("choice-to-branches.bin", choices),
        np.frombuffer(files.get("branch-to-target.bin", b""), "<i8"),
        weights,
        dict(sorted(labels.items(), key=lambda item: (item[1].min(initial=size), item[0]))),
        rewards("states", size),
        rewards("choices", choices),
        _unpacked(reply["packed"], words) or _variables(index, valuations, size, on_rewards),
    )


def _column(floats: Array, bounds: list | None) -> Column:
    """The floats as text: the fractions that they stand for, if there are `bounds` to show that."""
    values = np.unique(floats)
    column = Column(values.tolist(), np.searchsorted(values, floats).astype(INDEX))
    if bounds is None:
        return mapped(lambda value: format(value + 0.0, ".17g"), column)
    if not np.isfinite(values).all():
        raise InexactError
    scale, largest_divisor, error = bounds

    def fraction(value: float) -> str:
        found = (Fraction(value) * scale).limit_denominator(largest_divisor) / scale
        if abs(float(found) - value) > error:
            raise InexactError
        return str(found)

    return mapped(fraction, column)


def _actions(files: dict[str, bytes], choices: int) -> Column:
    if "actions/choices/strings.bin" not in files:
        return filled("", choices)
    text = files["actions/choices/strings.bin"]
    ends = np.frombuffer(files["actions/choices/string-mapping.bin"], "<i8").tolist()
    names = [text[start:end].decode() for start, end in pairwise(ends)]
    if "actions/choices/values.bin" not in files:
        return filled(names[0], choices)
    return Column(names, np.frombuffer(files["actions/choices/values.bin"], "<i4"))


def _unpacked(packed: list[dict[str, Any]], words: dict[str, Array]) -> dict[str, Array]:
    """The variables that rewards hold. Each has the lowest bits that earlier ones leave."""
    left, found = {name: each.astype(np.int64) for name, each in words.items()}, {}
    for each in packed:
        bits = left[each["reward"]] & (2 ** each["width"] - 1)
        left[each["reward"]] >>= each["width"]
        found[each["name"]] = bits != 0 if each["least"] is None else bits + float(each["least"])
    return found


def _variables(
    index: dict[str, Any], content: bytes, size: int, bounds: list | None
) -> dict[str, Array]:
    """Each state's values are packed into bits, the lowest first.

    A variable that is not whole is one of JANI's transient numbers, with the `bounds` of a reward.
    """
    if not content:
        return {}
    rows = np.ascontiguousarray(np.frombuffer(content, np.uint8).reshape(size, -1).T)
    found, start = {}, 0
    for each in index["valuations"]["states"]["classes"][0]["variables"]:
        if "padding" in each:
            start += each["padding"]
            continue
        name, kind, width = each["name"], each["type"]["type"], each["type"].get("size", 64)
        if kind == "rational":
            found[name] = _quotients(rows, start, width // 2)
        elif kind == "bool":
            found[name] = _bits(rows, start, width) != 0
        elif kind == "double":
            values, codes = _column(_bits(rows, start, width).view(float), bounds)
            found[name] = np.array([float(Fraction(x) if bounds else x) for x in values])[codes]
        else:
            above_least = _bits(rows, start, width).astype(np.int64)
            found[name] = (above_least + each["offset"]).astype(float)
        start += width
    return found


def _quotients(rows: Array, start: int, width: int) -> Array:
    """The floats of a numerator in two's complement and a denominator, each of `width` bits."""
    words = {k: _bits(rows, start + k, min(32, 2 * width - k)) for k in range(0, 2 * width, 32)}
    first, place = combinations(*words.values())
    found = []
    for row in first.tolist():
        bottom, top = divmod(sum(int(word[row]) << k for k, word in words.items()), 2**width)
        found.append(to_float(Fraction(top - (top >> (width - 1) << width), bottom)))
    return np.array(found)[place]


def _bits(rows: Array, start: int, width: int) -> Array:
    """The number in `width` bits from `start`. `rows` has a row for each byte of a state."""
    first, skipped = divmod(start, 8)
    kind = np.min_scalar_type(2**width - 1)
    if not width:
        return np.zeros(rows.shape[1], kind)
    found = (rows[first] >> skipped).astype(kind)
    for k in range(1, (skipped + width + 7) // 8):
        found |= rows[first + k].astype(kind) << (8 * k - skipped)
    return found & kind.type(2**width - 1)
