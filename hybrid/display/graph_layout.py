"""Where the nodes, edges and captions of a graph go, as Graphviz's `dot` decides.

Graphviz is given sizes and never text. So it needs no fonts, and cannot take a name for markup.
"""

from dataclasses import dataclass

import numpy as np

from hybrid.display.scene import Point
from hybrid.errors import UnsupportedError

_PAGE = (760, 900)
"""The width and height, in points, that a layout should fit with the least shrinking."""
_MOST_EDGES_TO_TRY_BOTH = 90
"""A larger graph is laid out in one direction only, since each layout can take seconds."""
_LOOP_REACH, _LOOP_WIDTH, _TIP = 4, 14, 7
"""The room that a loop gets beyond the usual gap, the distance between its ends, and its head."""


@dataclass(frozen=True)
class Edge:
    """An edge between two nodes, which are known by their places in the list of nodes."""

    tail: int
    head: int
    caption: Point | None
    """The width and the height of its caption."""
    has_tip: bool = True


@dataclass(frozen=True)
class Route:
    """An edge's Bézier points, the tip of its arrow, and the centre of its caption."""

    points: list[Point]
    tip: Point | None
    caption: Point | None


@dataclass(frozen=True)
class Layout:
    """The centre of each node and the route of each edge, in points from the lower left corner."""

    size: Point
    centres: list[Point]
    routes: list[Route]

    @property
    def fit(self) -> float:
        """The factor by which it must be scaled to fill a page."""
        return min(room / max(length, 1) for room, length in zip(_PAGE, self.size, strict=True))


def lay_out(nodes: list[Point], edges: list[Edge], first: list[int]) -> Layout:
    """Place nodes of these sizes from left to right, or downward if that reads far better.

    The graph flows away from the nodes `first`.
    """
    across = _layout(nodes, edges, first, "LR")
    if len(edges) > _MOST_EDGES_TO_TRY_BOTH or (merit := _merit(across, edges)) >= 0.85:
        return across
    down = _layout(nodes, edges, first, "TB")
    return down if _merit(down, edges) > 1.15 * merit else across


def _merit(layout: Layout, edges: list[Edge]) -> float:
    """How large a layout can be shown, less a share for each caption that another edge crosses."""
    t = np.linspace(0, 1, 12)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    curves = [
        np.vstack([weights @ route.points[k : k + 4] for k in range(0, len(route.points) - 1, 3)])
        for route in layout.routes
    ]
    crossed = sum(
        any(
            (abs(curve - route.caption) < np.divide(edge.caption, 2)).all(axis=1).any()
            for curve in curves[:k] + curves[k + 1 :]
        )
        for k, (edge, route) in enumerate(zip(edges, layout.routes, strict=True))
        if edge.caption and route.caption
    )
    return min(layout.fit, 1) * 0.9**crossed


def _layout(nodes: list[Point], edges: list[Edge], first: list[int], direction: str) -> Layout:
    try:
        import pygraphviz
    except ImportError as error:
        # The Linux wheel holds Graphviz, but not the system's libraries that it is linked with.
        raise UnsupportedError(
            f"Drawing a model needs Graphviz, which did not load ({error}). A bare Linux system "
            "may lack its libraries: on Debian or Ubuntu, install libglib2.0-0, libxext6 and "
            "libxrender1."
        ) from None

    # Graphviz lets other edges and captions cross a loop's caption. So that gets a node of its own
    # beside the loop's, and the loop is drawn across the gap between the two.
    sizes, loops = list(nodes), dict[int, int]()
    reach = (0, _LOOP_REACH) if direction == "LR" else (_LOOP_REACH, 0)
    for k, edge in enumerate(edges):
        if edge.tail == edge.head and edge.caption is not None:
            loops[k] = len(sizes)
            sizes.append((edge.caption[0] + 4 + reach[0], edge.caption[1] + reach[1]))
    lines = [
        f"digraph {{ rankdir={direction}; nodesep=0.22; ranksep=0.3; nslimit=4;",
        'node [label="", shape=box, fixedsize=true]; edge [arrowsize=0.7];',
        # Cycles are broken by a search from the nodes that are named first.
        "{ rank=source; " + " ".join(f"{k};" for k in first) + " }",
        *(f"{k} [width={w / 72:.3f}, height={h / 72:.3f}];" for k, (w, h) in enumerate(sizes)),
    ]
    for k, edge in enumerate(edges):
        if k in loops:
            is_second = any(j < k and edges[j].tail == edge.tail for j in loops)
            a, b = (edge.tail, loops[k]) if is_second else (loops[k], edge.tail)
            lines.append(f"{{ rank=same; {a} -> {b} [id={k}, weight=100]; }}")
            continue
        settings = f"id={k}, dir={'forward' if edge.has_tip else 'none'}"
        if edge.caption is not None:  # An empty table keeps the room for it.
            settings += (
                ', label=<<table border="0" cellspacing="0" cellpadding="0" fixedsize="true" '
                f'width="{edge.caption[0] + 8:.0f}" height="{edge.caption[1] + 3:.0f}">'
                "<tr><td></td></tr></table>>"
            )
        lines.append(f"{edge.tail} -> {edge.head} [{settings}];")
    graph = pygraphviz.AGraph(string="\n".join([*lines, "}"]))
    try:
        graph.layout("dot")
        centres = [_point(graph.get_node(k).attr["pos"]) for k in range(len(sizes))]
        routes = {int(e.attr["id"]): _route(e.attr["pos"], e.attr["lp"]) for e in graph.edges()}
        for k, room in loops.items():
            node, axis = edges[k].tail, int(direction == "LR")
            routes[k] = _loop(centres[node], sizes[node], centres[room], sizes[room], axis)
        size = _point(graph.graph_attr["bb"])
        return Layout(size, centres[: len(nodes)], [routes[k] for k in range(len(edges))])
    finally:
        graph.close()


def _loop(centre: Point, size: Point, room: Point, room_size: Point, axis: int) -> Route:
    """A loop from a node to the `room` for its caption, which lies from it along `axis`."""
    sign = 1 if room[axis] > centre[axis] else -1
    gap = abs(room[axis] - centre[axis]) - (size[axis] + room_size[axis]) / 2

    def point(aside: float, out: float) -> Point:
        along, across = centre[axis] + sign * (size[axis] / 2 + out), centre[1 - axis] + aside
        return (across, along) if axis else (along, across)

    half, top = _LOOP_WIDTH / 2, gap + _LOOP_REACH - 2
    there = [(-half, 0), (-half - 3, top / 2), (-half - 3, top), (0, top)]
    back = [(half + 2, top), (half + 2, (top + _TIP) / 2), (half + 1, _TIP)]
    caption = point(0, gap + (room_size[axis] + _LOOP_REACH) / 2)
    return Route([point(*each) for each in there + back], point(half, 0), caption)


def _point(text: str) -> Point:
    *_, x, y = text.split(",")
    return float(x), float(y)


def _route(spline: str, caption: str | None) -> Route:
    points = [_point(each) for each in spline.split()]
    tip = points.pop(0) if spline.startswith("e") else None
    return Route(points, tip, _point(caption) if caption else None)
