"""The example models, each a model file that users can start from."""

from pathlib import Path
from typing import Any

from hybrid.errors import Error, ModelError, quote, suggest
from hybrid.formats.disk import replacing
from hybrid.formats.files import load


def example_files() -> dict[str, Path]:
    """The file of each example, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("models").glob("*.toml"))}


def example_file(name: str) -> Path:
    files = example_files()
    if not isinstance(name, str) or name not in files:
        raise ModelError(f"Unknown example {quote(name)}. {suggest(name, files)}")
    return files[name]


def save_examples(folder: Path, name: str | None = None) -> list[str]:
    """Copy one example's file, or all of them and the sample tables, and give the files' names.

    The folder is made if need be. If it holds a different file under one of the names, which may be
    a copy that the user has edited, nothing is written.
    """
    tables = sorted(Path(__file__).with_name("samples").glob("*.csv"))
    sources = [*example_files().values(), *tables] if name is None else [example_file(name)]
    contents = {folder / source.name: source.read_bytes() for source in sources}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            if path.is_file() and path.read_bytes() != content:
                raise Error(f"{path} exists, and differs from the example. Name another folder.")
    except OSError as error:
        raise Error(f"Cannot save in {folder}: {error.strerror}. Name another folder.") from None
    for path, content in contents.items():
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    return [path.name for path in contents]


def example(name: str) -> Any:
    """A `Model` or a `DecisionModel` that comes with smrm. Each has its own start and target.

    - `"waste"`: the hours until a textile factory's waste treatment halts it (Barbu and Limnios
      2008).
    - `"coronary"`: the hours that coronary patients spend in hospital (Kao 1974; Warr and Collins
      2012).
    - `"pump"`: the hours until a pump fails, when a Weibull life races a service every `interval`
      hours; and the cost.
    - `"raid"`: the hours until a disk array loses data, from its rates of failure and repair.
    - `"illness"`: the years that a patient is well and ill, with costs and quality-adjusted years.
      Its figures are made up.
    - `"commute"`: the minutes from home to work, with a choice at each stop. It is a
      `DecisionModel`, for `optimize`. Its figures are made up.
    - `"venture"`: the net loss of a new product, which is negative where it makes a profit. Its
      figures are made up.
    - `"robot"`: a robot's use of energy, on a chain from Muhammad (2020).
    - `"toy-binomial"`, `"toy-mixture"` and `"toy-weibull"`: a chain of five states from Muhammad
      (2020), with lattice rewards, discontinuous densities and smooth densities.

    The command `smrm examples NAME` prints a model's file.

    Args:
        name: One of the names above.

    Raises:
        ModelError: There is no example of that name.

    Examples:
        >>> round(smrm.solve(smrm.example("waste")).mean(), 2)
        67.19
    """
    return load(example_file(name))
