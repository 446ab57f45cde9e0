"""A user's own `validation.py` would hide the package of that name. Importing this says so."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parent.parent

for _name in ("validation", "hybrid", "symbolic", "numeric"):
    _spec = find_spec(_name)
    if _spec and _spec.origin and Path(_spec.origin).resolve().parent != _HOME / _name:
        _culprit = Path(_spec.origin)
        raise ImportError(
            f"{_culprit.parent if _culprit.stem == '__init__' else _culprit} hides the package "
            f"{_name!r}, which is a part of smrm. Rename it."
        )
    # Their modules load on first use, by when the program may have changed its folder or its path.
    import_module(_name)
