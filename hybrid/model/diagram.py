"""What the drawing of a model shows: its states, its transitions and a key."""

import itertools
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace

from hybrid.display.graph_layout import Edge, lay_out
from hybrid.display.scene import INK, Arrow, Box, Label, Point, Scene, extent
from hybrid.display.text import printable
from hybrid.errors import LimitError
from hybrid.model.captions import (
    WEIGHTS_NOTE,
    brief_law,
    brief_number,
    captions_of,
    has_weights,
    kind_of,
)
from hybrid.model.record import ModelRecord
from hybrid.model.valuations import valuation_text, values_at
from hybrid.scalars.expressions import spell

MOST_STATES = 40
MOST_TRANSITIONS = 120
_MOST_TRANSITIONS_WITHOUT_LETTERS = 10
"""With more transitions, their laws become letters that the key explains."""
_MOST_REWARDS = 6
_MOST_TRANSITIONS_IN_GREY = 15
"""With more, each arrow and its caption take a colour from the state that they leave."""
_COLOURS = ("#1c5fa8", "#b3400c", "#1b7a3d", "#7b3fa0", "#8a6a00", "#0b7a85", "#b0246b", "#3e4c59")

_NAME_SIZE, _CAPTION_SIZE, _MARGIN, _ROW = 11, 9, 10, 15
_START, _TARGET, _GREY = "#d4e4f7", "#cde8cf", "#52606d"
_ARROWS = {
    "probability": Arrow([], None, _GREY),
    "rate": Arrow([], None, "#1c5fa8"),
    "clock": Arrow([], None, "#a84a08", is_dashed=True),
    "action": Arrow([], None, "#6b3fa0", weight=2),
    "start": Arrow([], None, INK),
}


@dataclass(frozen=True)
class _Link:
    """An arrow between two of the drawing's boxes."""

    tail: int
    head: int
    kind: str
    caption: str


def diagram_of(record: ModelRecord) -> Scene:
    """The drawing of a model, without its title.

    Raises:
        LimitError: If the model has too many states or transitions to draw.
    """
    table = record.table
    if len(table.states) > MOST_STATES or len(table) > MOST_TRANSITIONS:
        raise LimitError(
            f"A drawing holds {MOST_STATES} states and {MOST_TRANSITIONS} transitions, and this "
            f"model has {len(table.states):,} and {len(table):,}. Save the model as .dot, and "
            "draw that with Graphviz."
        )
    names, target = _state_texts(record), record.target_mask
    boxes = []
    for k, name in enumerate(names):
        width, height = extent(name, _NAME_SIZE)
        fill = _TARGET if target[k] else _START if k in record.start else "white"
        boxes.append(Box((0, 0), max(width + 22, 40), height + 16, fill))
    links, letters = _links(record, boxes)
    colours = _colours_by_state(links)
    for k, colour in colours.items():
        boxes[k] = replace(boxes[k], stroke=colour)
    for k in range(len(names)):  # A larger box keeps the ends of many arrows apart.
        side = 5.0 * sum(k in (link.tail, link.head) for link in links)
        box = boxes[k]
        boxes[k] = replace(box, width=max(box.width, side), height=max(box.height, min(side, 60)))
    layout = lay_out(
        [(box.width, box.height) for box in boxes],
        [
            Edge(
                link.tail,
                link.head,
                extent(link.caption, _CAPTION_SIZE) if link.caption else None,
                link.kind != "action",
            )
            for link in links
        ],
        [link.tail for link in links if link.kind == "start"],
    )
    notes = [*_in_rows(letters, max(layout.size[0], 300)), *_notes(record)]
    notes += ["An arrow has the colour of the state that it leaves."] * bool(colours)
    width = max(layout.size[0], 340, *(extent(note, _CAPTION_SIZE)[0] for note in notes))
    scene = Scene(width + 2 * _MARGIN, layout.size[1] + _MARGIN)

    def placed(point: Point) -> Point:
        return point[0] + (scene.width - layout.size[0]) / 2, point[1]

    for k, (box, centre) in enumerate(zip(boxes, map(placed, layout.centres), strict=True)):
        scene.boxes += _outlines(replace(box, centre=centre))
        if k < len(names):
            scene.labels.append(Label(centre, names[k], _NAME_SIZE))
    for link, route in zip(links, layout.routes, strict=True):
        points, tip = list(map(placed, route.points)), route.tip and placed(route.tip)
        colour = colours.get(link.tail, _ARROWS[link.kind].colour)
        scene.arrows.append(replace(_ARROWS[link.kind], points=points, tip=tip, colour=colour))
        if route.caption is not None:
            colour = INK if colour == _GREY else colour
            scene.labels.append(Label(placed(route.caption), link.caption, _CAPTION_SIZE, colour))
    _add_key(scene, {link.kind for link in links}, bool(target.any()), notes)
    return scene


def _colours_by_state(links: list[_Link]) -> dict[int, str]:
    """A colour for each state with exits, if the arrows are many and all of one kind."""
    moves = [link for link in links if link.kind != "start"]
    if len(moves) <= _MOST_TRANSITIONS_IN_GREY or len({link.kind for link in moves}) > 1:
        return {}
    return dict(zip(sorted({link.tail for link in moves}), itertools.cycle(_COLOURS)))


def wrapped(value: object, width: int, most_lines: int) -> str:
    """Text in lines of at most `width` characters, which ends in … if some had to be left out."""
    text = printable(value)
    if len(text) <= width:
        return text
    lines = textwrap.wrap(text[: 2 * width * most_lines], width, break_on_hyphens=False)
    return "\n".join(lines[:most_lines]) + "…" * (len(lines) > most_lines)


def _state_texts(record: ModelRecord) -> list[str]:
    """Each state's name, above the values of its variables if the model was imported."""
    texts, variables = [], record.origin.variables
    for k, name in enumerate(record.table.states.names):
        values = valuation_text(list(variables), values_at(variables, k))
        texts.append(wrapped(name, 22, 4) + f"\n{wrapped(values, 22, 3)}" * bool(values))
    return texts


def _links(record: ModelRecord, boxes: list[Box]) -> tuple[list[_Link], list[str]]:
    """The arrows, and the key to their letters. Dots for starts and actions join `boxes`."""
    table, links, letters = record.table, list[_Link](), dict[str, str]()

    def dot(colour: str) -> int:
        boxes.append(Box((0, 0), 7, 7, colour, 3.5, colour))
        return len(boxes) - 1

    for state, share in record.start.items():
        links.append(_Link(dot(INK), state, "start", brief_number(share) if share < 1 else ""))
    tails = list(range(len(table.states)))
    if (choices := table.choices) is not None:  # An action leads to a dot, where chance takes over.
        tails = [dot(_ARROWS["action"].colour) for _ in range(len(choices))]
        for k, state in enumerate(choices.state.tolist()):
            links.append(_Link(state, tails[k], "action", wrapped(choices.name(k), 22, 3)))
    captions = list(captions_of(record, is_rounded=True))
    shared = ""
    if len(table) > _MOST_TRANSITIONS_WITHOUT_LETTERS and len({(*c[1:],) for c in captions}) == 1:
        shared, captions = "; ".join(captions[0][1:]), [each[:1] for each in captions]
    for i, (first, *laws) in enumerate(captions):
        kind = kind_of(record, i)
        laws = laws[:_MOST_REWARDS] + ["…"] * (len(laws) > _MOST_REWARDS)
        if len(table) > _MOST_TRANSITIONS_WITHOUT_LETTERS:
            if kind == "clock":
                first, laws = "clock", [first.removeprefix("clock "), *laws]
            if len(text := "; ".join(laws)) > 8:
                letter = chr(ord("A") + len(letters) % 26) + str(len(letters) // 26 or "")
                first, laws = f"{first} [{letters.setdefault(text, letter)}]", []
        laws = [f"reward {law}" if re.fullmatch(r"[-\d./e]+", law) else law for law in laws]
        caption = "\n".join(wrapped(line, 35, 3) for line in (first, *laws))
        links.append(_Link(tails[table.group[i]], int(table.destination[i]), kind, caption))
    key = [wrapped(f"[{letter}] {text}", 110, 3) for text, letter in letters.items()]
    key += [wrapped(f"The reward of every transition is {shared}.", 110, 3)] * bool(shared)
    return _with_loops_joined(links), key


def _with_loops_joined(links: list[_Link]) -> list[_Link]:
    """The links with one loop of a kind for each state, since a second would cross the caption."""
    loops: dict[tuple[int, str], list[str]] = {}
    for link in links:
        if link.tail == link.head:
            loops.setdefault((link.tail, link.kind), []).append(link.caption)
    joined = [_Link(k, k, kind, "\nor ".join(captions)) for (k, kind), captions in loops.items()]
    return [link for link in links if link.tail != link.head] + joined


def _in_rows(entries: list[str], width: float) -> list[str]:
    """The entries, side by side as far as they fit."""
    rows: list[str] = []
    for entry in entries:
        row = f"{rows[-1]}      {entry}" if rows else "\n"
        if "\n" not in row and extent(row, _CAPTION_SIZE)[0] <= width:
            rows[-1] = row
        else:
            rows.append(entry)
    return rows


def _notes(record: ModelRecord) -> Iterable[str]:
    """The lines of the key that give the unit and the parameters, and say if numbers are cut."""
    if note := record.unit_note:
        yield note
    if record.parameters:
        values = (
            f"{name} = {'free' if x is None else brief_law(spell(x))}"
            for name, x in record.parameters.items()
        )
        yield wrapped(", ".join(values), 80, 4)
    if has_weights(record):
        yield WEIGHTS_NOTE
    values_given = [spell(x) for x in record.parameters.values() if x is not None]
    is_cut = list(captions_of(record, is_rounded=True)) != list(captions_of(record))
    if is_cut or any(brief_law(x) != x for x in values_given):
        yield "Numbers are rounded to 3 digits or more."


def _outlines(box: Box) -> list[Box]:
    """A box, with a second outline if it is a target's, so that it shows without colour too."""
    if box.fill != _TARGET:
        return [box]
    return [box, replace(box, width=box.width - 5, height=box.height - 5, radius=box.radius - 2)]


def _add_key(scene: Scene, kinds: set[str], has_target: bool, notes: list[str]) -> None:
    """Put a sample of each mark that is used below the graph, and the notes below those."""
    marks = ["start"] * ("start" in kinds) + ["target"] * has_target
    marks += [kind for kind in _ARROWS if kind in kinds - {"start"}]
    x, y = float(_MARGIN), -1.4 * _ROW
    for mark in marks:
        if mark in ("start", "target"):
            fill = _START if mark == "start" else _TARGET
            scene.boxes += _outlines(Box((x + 11, y), 22, 12, fill, 4))
        else:
            points = [(x + step, y) for step in (0, 5, 10, 22 if mark == "action" else 16)]
            tip = None if mark == "action" else (x + 22, y)
            scene.arrows.append(replace(_ARROWS[mark], points=points, tip=tip))
        scene.labels.append(Label((x + 27, y), mark, _CAPTION_SIZE, _GREY, is_centred=False))
        x += 40 + extent(mark, _CAPTION_SIZE)[0]
    scene.width, y = max(scene.width, x), y - 0.7 * _ROW
    for note in notes:
        height = extent(note, _CAPTION_SIZE)[1] + 2
        scene.labels.append(Label((_MARGIN, y - height / 2), note, _CAPTION_SIZE, _GREY, False))
        y -= height
    scene.bottom = y - _MARGIN / 2
