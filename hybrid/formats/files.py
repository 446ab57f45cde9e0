"""`load` and `save`, which choose a format by the file's extension."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from hybrid.errors import Error, QueryError, UnsupportedError, quote
from hybrid.formats.disk import replacing
from hybrid.formats.table_options import TableOptions
from hybrid.model.base import BaseModel
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.scalars.aliases import Number

T = TypeVar("T")


@dataclass(frozen=True)
class _Deferred:
    """A function of a module beside this one, which is imported only when its format is used."""

    module: str
    function: str

    def __call__(self, *arguments: Any) -> Any:
        module = import_module(f"hybrid.formats.{self.module}")
        return getattr(module, self.function)(*arguments)


_TABLE_READERS: dict[str, Callable[[Path, TableOptions], Model | DecisionModel]] = {
    **dict.fromkeys([".csv", ".tsv", ".txt"], _Deferred("delimited", "read_delimited")),
    **dict.fromkeys([".xlsx", ".xlsm", ".xls", ".ods"], _Deferred("workbook", "read_workbook")),
}
_NATIVE_READERS: dict[str, Callable[[Path, TableOptions], Model | DecisionModel]] = {
    ".toml": _Deferred("native", "read_toml"),
    ".json": _Deferred("native", "read_json"),
}
READERS: dict[str, Callable[[Path, Any], Model | DecisionModel]] = {
    **_NATIVE_READERS,
    **_TABLE_READERS,
    ".tra": _Deferred("explicit", "read_explicit"),
    ".drn": _Deferred("drn", "read_drn"),
    **dict.fromkeys([".prism", ".pm", ".sm", ".nm"], _Deferred("languages", "read_prism")),
    ".jani": _Deferred("languages", "read_jani"),
}
WRITERS: dict[str, Callable[[Any, Path], None]] = {
    ".toml": _Deferred("native", "write_toml"),
    ".json": _Deferred("native", "write_json"),
    **dict.fromkeys([".csv", ".tsv"], _Deferred("delimited", "write_delimited")),
    ".xlsx": _Deferred("workbook", "write_workbook"),
    ".tra": _Deferred("export", "write_explicit"),
    ".dot": _Deferred("export", "write_dot"),
    ".svg": _Deferred("pictures", "write_svg"),
    ".png": _Deferred("pictures", "write_png"),
}


def load(
    path: str | os.PathLike[str],
    *,
    constants: Mapping[str, Number | None] | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    normalize: bool | None = None,
    unit: str | None = None,
    decisions: bool | None = None,
) -> Any:  # A union would fail the type checks of every program that loads a chain.
    """Read a model from a file, in the format that its extension names.

    | Extension | Holds |
    | --- | --- |
    | `.toml`, `.json` | smrm's own model file |
    | `.csv`, `.tsv`, `.txt` | A table with one transition in each row, or a square matrix |
    | `.xlsx`, `.xlsm`, `.xls`, `.ods` | A workbook with such a table on one of its sheets |
    | `.tra` | Explicit files of PRISM or Storm; the others of that name are read with it |
    | `.drn` | Storm's DRN |
    | `.prism`, `.pm`, `.sm`, `.nm`, `.jani` | The PRISM or JANI language; needs the extra `storm` |

    A table has the columns `from`, `to`, one of `probability`, `count`, `rate` and `clock`, and
    either `reward` or one `reward:NAME` for each reward. Usual headers, such as `From state`, are
    understood too. With no reward column, the other columns that hold numbers or distributions are
    the rewards, and a `ModelWarning` names them. With none of those, the model counts steps, as
    that of a matrix does. It starts in its first state, and has no target until a question gives
    one.

    The result is a `DecisionModel` for an MDP, for a model file whose transitions have an `action`,
    and for a table whose probabilities sum to 1 for each state and `action` but not for each state.

    Args:
        path: The file to read.
        constants: Values for the model's parameters, in place of those in the file, or for the
            open constants of a PRISM or JANI model.
        sheet: The name of the workbook's sheet to read. It is needed if several hold a model.
        columns: A table's own header for any role, such as `{"from": "Origin"}`. The roles are the
            standard headers above, and `action`.
        normalize: Whether to rescale a table's probabilities out of each state to sum to 1. By
            default, only a column of counts is rescaled.
        unit: The unit of time of a table, or of a model file that names none: `"seconds"`,
            `"minutes"`, `"hours"`, `"days"`, `"weeks"` or `"years"`. Durations such as `1:30` are
            converted to it, and plain numbers are not.
        decisions: Whether a table's column `action` holds actions to choose among. By default its
            probabilities decide, and a table that is rescaled, as one of counts is, is a chain.

    Returns:
        A `Model` or a `DecisionModel`, checked as any other is.

    Raises:
        ModelError: The file cannot be read, or holds no valid model. The message says where.
        UnsupportedError: The extension is unknown, or the format needs Storm and that is not
            installed.
        QueryError: A keyword is wrong, does not apply to this kind of file, or names another unit
            than the file does.
        LimitError: The file or its state space is too large.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("job.csv").write_text(
        ...     "from,to,probability,reward\\nrun,run,p,poisson(4)\\nrun,done,1 - p,2\\n"
        ... )
        >>> job = smrm.load("job.csv", constants={"p": 0.5})
        >>> round(smrm.solve(job, "done").mean(), 6)
        6.0
    """
    if not isinstance(constants, Mapping | None):
        raise QueryError(f"`constants` is {quote(constants)}. Give a dict, such as {{'N': 16}}.")
    reader = _by_extension(path, READERS, "read")
    options = TableOptions(constants or {}, sheet, columns, normalize, unit, decisions)
    try:
        if reader in _TABLE_READERS.values():
            return reader(Path(path), options)
        options.refuse("tables and workbooks", "sheet", "columns", "normalize", "decisions")
        if reader in _NATIVE_READERS.values():
            return reader(Path(path), options)
        options.refuse("tables, workbooks, and TOML or JSON model files", "unit")
        return reader(Path(path), options.constants)
    except Error as error:
        raise type(error)(f"{path}: {error}") from None


def save(model: Model | DecisionModel, path: str | os.PathLike[str]) -> None:
    """Write a model to a file, in the format that its extension names.

    | Extension | Holds |
    | --- | --- |
    | `.toml`, `.json` | smrm's own model file, with its start, target, labels, parameters, unit |
    | `.csv`, `.tsv`, `.xlsx` | A table of the transitions alone |
    | `.tra` | PRISM's explicit files, with those for labels and rewards beside it |
    | `.dot` | A drawing for Graphviz, which `load` does not read |
    | `.svg`, `.png` | The picture that `Model.plot` draws, with numbers rounded to about 3 digits |

    Except in a picture, no digit is lost, and a `ModelWarning` names whatever else the format
    cannot hold, such as the target in a table. A file that is already there is replaced only once
    the new one is complete.

    Args:
        model: The model to write.
        path: The file to write. Its folder must exist.

    Raises:
        UnsupportedError: The extension is unknown, or the format would change a transition, as
            explicit files would one with a random reward.
        LimitError: A picture would have over 40 states or 120 transitions.
        Error: The file cannot be written, or is read-only.

    Examples:
        >>> model = smrm.Model([("run", "done", 1, "poisson(4)")], target="done")
        >>> smrm.save(model, "job.toml")
        >>> smrm.load("job.toml") == model
        True
    """
    if not isinstance(model, BaseModel):
        raise QueryError(f"{quote(model)} is not a model. Call save(model, path).")
    writer = writer_for(path)
    try:
        if writer is WRITERS[".tra"]:  # it writes several files, and replaces each itself
            writer(model, Path(path))
        else:
            with replacing(path) as scratch:
                writer(model, scratch)
    except UnicodeEncodeError as error:
        raise UnsupportedError(
            f"{path}: a name holds {quote(error.object[error.start])}, which is no text. Rename it."
        ) from None


def writer_for(path: str | os.PathLike[str]) -> Callable[[Any, Path], None]:
    """The function that writes the format that the extension names."""
    return _by_extension(path, WRITERS, "write")


def files_of(path: Path) -> list[Path]:
    """The files that make up the model at `path`: that one, and any side files of a `.tra`."""
    if path.suffix.lower() != ".tra":
        return [path]
    from hybrid.formats.explicit import companions

    return [path, *companions(path)]


def _by_extension(path: str | os.PathLike[str], table: Mapping[str, T], verb: str) -> T:
    if not isinstance(path, str | os.PathLike):
        raise QueryError(f"{quote(path)} is not a path. Give the name of a file.")
    if (found := table.get(Path(path).suffix.lower())) is None:
        raise UnsupportedError(
            f"{path}: smrm cannot {verb} this kind of file. Use one of {', '.join(table)}."
        )
    return found
