"""pandas tables and NetworkX graphs, in and out."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any, cast

import numpy as np

from hybrid.errors import ModelError, UnsupportedError, quote
from hybrid.formats import tabular, tabulation
from hybrid.formats.frame_matrices import is_surely_matrix, matrix_in
from hybrid.formats.headers import Header, HeaderSearch, check_columns, decisions_asked, read_header
from hybrid.formats.losses import warn_of_losses
from hybrid.formats.numbers import Cells, cells_of_rows, distinct
from hybrid.model.base import BaseModel, M, record_of
from hybrid.model.decision_model import DecisionModel
from hybrid.model.matrices import LabelledMatrix, is_frame
from hybrid.model.matrix_models import from_labelled
from hybrid.model.transitions import INDEX
from hybrid.passage.question import STEPS
from numeric.arrays import Array

_KEPT = ("name", "initial", "target", "labels", "parameters", "states")


def _settings(model: BaseModel, kind: str, header: list[str]) -> dict[str, Any]:
    """What the transitions alone do not say, to be kept in the frame's or graph's attributes."""
    warn_of_losses(model, kind)
    record = record_of(model)
    rarer = {
        "clock": record.table.races is None and record.clock,
        "unit": record.unit,
        "normalize": record.normalize and "count" not in header,
    }
    return {key: getattr(model, key) for key in _KEPT} | {k: v for k, v in rarer.items() if v}


def _columns(model: BaseModel) -> tuple[list[str], list]:
    header, *rows = tabulation.cells_of(model, lambda name: name, {}, tabulation.reward_or_object)
    return list(header), rows


def to_frame(model: BaseModel) -> Any:
    import pandas as pd

    header, rows = _columns(model)
    frame = pd.DataFrame(rows, columns=header)
    frame.attrs["smrm"] = _settings(model, "A frame", header)
    return frame


def _options(kind: type[BaseModel], keywords: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The checked `columns`, and the other keywords, with `decisions` if that is settled."""
    others = dict(keywords)
    check_columns(columns := others.pop("columns", None))
    asked = decisions_asked(others.pop("decisions", None), columns)
    if issubclass(kind, DecisionModel):
        asked = True
    return columns, others if asked is None else others | {"decisions": asked}


def from_frame(kind: type[M], frame: Any, rewards: Any, keywords: Mapping[str, Any]) -> M:
    columns, keywords = _options(kind, keywords)
    found = _contents(frame, columns, keywords.get("states") is not None)
    if isinstance(found, LabelledMatrix):
        if keywords.pop("decisions", None):
            raise ModelError(
                "A matrix has no actions. List the transitions under `from`, `action`, `to`, "
                "`probability` and `reward`."
            )
        return kind(**from_labelled(found, {STEPS: 1} if rewards is None else rewards, keywords))
    if rewards is not None:
        raise ModelError(
            "`rewards` is only for a matrix, and this table lists transitions. Put each reward in "
            "a column `reward` or `reward:NAME`."
        )
    header, table = found
    is_kept = np.ones(len(table), bool)
    open_ended = np.flatnonzero(table.iloc[:, header.ends[1]].isna())
    rows = zip(*(_objects(x) for _, x in table.iloc[open_ended].items()), strict=True)
    is_kept[open_ended] = [not _is_filler(row, header) for row in rows]
    table = table if is_kept.all() else table.iloc[is_kept]
    keywords = {**frame.attrs.get("smrm", {}), **keywords}
    return _model(kind, header, partial(_distinct_in, table), table.index.tolist(), keywords)


def _objects(column: Any) -> list:
    """The cells of a column of a frame, with None for those that have no value."""
    cells = column.astype(object).tolist()
    for i in np.flatnonzero(column.isna()).tolist():
        cells[i] = None
    return cells


def _distinct_in(table: Any, *places: int) -> tuple[list, Array]:
    """As `Cells`, for a frame. In columns of numbers, only the distinct ones become objects."""
    import pandas as pd

    columns = [table.iloc[:, place] for place in places]
    kind = columns[0].dtype
    is_numeric = isinstance(kind, np.dtype) and (kind.kind in "iu" or kind == np.float64)
    if is_numeric and all(each.dtype == kind for each in columns):
        codes, numbers = pd.factorize(np.column_stack(columns).ravel(), use_na_sentinel=False)
        return _objects(pd.Series(numbers)), codes.astype(INDEX)
    cells: list = [None] * (len(table) * len(places))
    for k, column in enumerate(columns):
        cells[k :: len(places)] = _objects(column)
    return distinct(cells)


def _contents(
    frame: Any, columns: Mapping[str, str] | None, has_states: bool
) -> LabelledMatrix | tuple[Header, Any]:
    """The matrix in `frame`; or if it lists transitions, their header and their table."""
    if isinstance(frame, Mapping | LabelledMatrix):
        if columns:
            raise ModelError("`columns` is only for a table that lists transitions. Leave it out.")
        return LabelledMatrix.from_dicts(frame) if isinstance(frame, Mapping) else frame
    if not is_frame(frame):
        raise ModelError(
            f"{quote(frame)} is not a pandas DataFrame or a dict of dicts. Give one, or give a "
            "matrix with no labels to Model.from_matrix."
        )
    search = HeaderSearch(columns)
    if (columns or not is_surely_matrix(frame)) and (found := search.among([list(frame.columns)])):
        return found[1], frame
    if not (columns or search.fault) and (matrix := matrix_in(frame, has_states)):
        return matrix
    # After `groupby` or `set_index`, some of the columns are in the index.
    if levels := [x for x in frame.index.names if x is not None and x not in frame.columns]:
        frame = frame.reset_index(levels)
        if found := search.among([list(frame.columns)]):
            return found[1], frame
    raise search.failure()


def _is_filler(row: tuple, header: Header) -> bool:
    """Whether a row with no destination is blank, adds up the others, or is a comment."""
    cells = [cell if cell is None else str(cell) for cell in row]
    return tabular.is_filler(cells, (), header)


def _is_hashable(cells: Cells, place: int) -> bool:
    try:
        cells(place)
    except TypeError:
        return False
    return True


def _model(kind: type[M], header: Header, cells: Cells, numbers: list, keywords: dict) -> M:
    cells = cache(cells)
    # An attribute such as a list of coordinates is no reward.
    header = header._replace(others=[k for k in header.others if _is_hashable(cells, k)])
    try:
        model = tabular.from_cells(header, cells, numbers, keywords, is_text=False)
    except TypeError as error:
        if "unhashable" not in str(error):
            raise
        raise ModelError(
            "A cell holds a list or a dict. Give each reward a column `reward:NAME`."
        ) from None
    if isinstance(model, DecisionModel) and not issubclass(kind, DecisionModel):
        raise UnsupportedError(
            "The transitions have actions to choose among, so they are no Markov chain. Use "
            "DecisionModel.from_frame or DecisionModel.from_networkx. Or keep one action for each "
            "state."
        )
    return cast(M, model)


def to_networkx(model: BaseModel) -> Any:
    try:
        import networkx as nx
    except ImportError:
        raise UnsupportedError(
            "This needs NetworkX. Install it with: pip install networkx"
        ) from None
    header, rows = _columns(model)
    graph = nx.MultiDiGraph(
        smrm={k: v for k, v in _settings(model, "A graph", header).items() if k != "states"}
    )
    graph.add_nodes_from(model.states)
    # NetworkX lists edges by their source, so each one's key keeps its place in the model.
    edges = (dict(zip(header, row, strict=True)) for row in rows)
    graph.add_edges_from((x.pop("from"), x.pop("to"), k, x) for k, x in enumerate(edges))
    return graph


def from_networkx(kind: type[M], graph: Any, keywords: Mapping[str, Any]) -> M:
    if not (hasattr(graph, "is_directed") and graph.is_directed()):
        raise ModelError(
            f"{quote(graph)} is not a directed graph. Give a DiGraph or a MultiDiGraph."
        )
    edges = list(graph.edges(data=True))
    if graph.is_multigraph() and "smrm" in graph.graph:
        keyed = sorted(
            graph.edges(data=True, keys=True), key=lambda e: e[2] if isinstance(e[2], int) else -1
        )
        edges = [(a, b, data) for a, b, _, data in keyed]
    flat = [_flattened(data) for _, _, data in edges]
    titles = list(dict.fromkeys(key for data in flat for key in data)) or ["probability", "reward"]
    columns, keywords = _options(kind, keywords)
    header = read_header(["from", "to", *titles], columns)
    if header is None or header.ends != (0, 1):
        raise ModelError("An edge's own ends are its `from` and `to`. Leave them out of `columns`.")
    rows = [(a, b, *map(data.get, titles)) for (a, b, _), data in zip(edges, flat, strict=True)]
    names = [f"{quote(a)} -> {quote(b)}" for a, b, _ in edges]
    return _model(
        kind,
        header,
        cells_of_rows(rows),
        names,
        {"states": list(graph), **graph.graph.get("smrm", {}), **keywords},
    )


def _flattened(data: Mapping) -> Mapping:
    """An edge's attributes, with a dict of rewards spread into keys `reward:NAME`."""
    if not isinstance(data.get("reward"), Mapping):
        return data
    others = {key: value for key, value in data.items() if key != "reward"}
    return others | {f"reward:{name}": law for name, law in data["reward"].items()}
