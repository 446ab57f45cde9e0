"""The project's own model files: TOML and JSON."""

import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hybrid.errors import Error, ModelError, quote
from hybrid.formats.disk import read_text
from hybrid.formats.document import from_model, read_float, to_model
from hybrid.formats.table_options import TableOptions
from hybrid.model.base import BaseModel
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model


def read_toml(path: Path, options: TableOptions) -> Model | DecisionModel:
    return to_model(_parsed(path, "TOML", tomllib.loads), options.constants, options.unit)


def read_json(path: Path, options: TableOptions) -> Model | DecisionModel:
    document = _parsed(path, "JSON", json.loads, object_pairs_hook=_without_repeats)
    return to_model(document, options.constants, options.unit)


def _parsed(path: Path, language: str, parse: Callable, **settings: Any) -> object:
    text = read_text(path)
    try:
        return parse(text, parse_float=read_float, **settings)
    except Error:
        raise
    except RecursionError:
        raise ModelError(f"The {language} is nested too deeply to be a model.") from None
    except ValueError as error:
        raise ModelError(f"This is not valid {language}: {error}. Correct it there.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object as a dict. `json` alone would silently keep the last of two equal keys."""
    table = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"The key {quote(key)} stands twice in one object. Keep one.")
        table[key] = value
    return table


def write_toml(model: BaseModel, path: Path) -> None:
    # Written here, since the TOML libraries do not keep each transition on a line of its own.
    lines = []
    for key, value in from_model(model).items():
        if key == "transitions":
            lines += ["", "transitions = [", *(f"  {_toml(row)}," for row in value), "]"]
        elif isinstance(value, dict):
            lines += ["", f"[{key}]", *(_toml_pair(*pair) for pair in value.items())]
        else:
            lines.append(_toml_pair(key, value))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _toml_pair(key: str, value: object) -> str:
    return f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_toml_pair(*pair) for pair in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def write_json(model: BaseModel, path: Path) -> None:
    def text(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    fields = [
        f'  "{key}": [\n' + ",\n".join(f"    {text(row)}" for row in value) + "\n  ]"
        if key == "transitions"
        else f'  "{key}": {text(value)}'
        for key, value in from_model(model).items()
    ]
    path.write_text("{\n" + ",\n".join(fields) + "\n}\n", encoding="utf-8")
