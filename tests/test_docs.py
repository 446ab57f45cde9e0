"""Every example in the README and the manual runs, each page in an empty folder.

- `pycon` blocks are doctests, and `python` blocks are run. A page's blocks share their names.
- A class in a `python` block is entered as a family or a method, and its docstring is run.
- `console` blocks hold `$ smrm ...` commands and their output, in which `...` matches anything.
- A block with `title="name"` is saved as that file, for the blocks after it.
- `sh` blocks install, test or benchmark the project, so they are left to `.ci/run`.

The built manual has a place for every public name, and draws the layers as the contracts hold them.
"""

import doctest
import inspect
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

import smrm
from hybrid.distributions.base import FAMILIES
from hybrid.methods.base import Method
from hybrid.methods.registry import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_commands(text, run):
    for session in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, _, expected = session.partition("\n")
        command, _, saved_as = command.partition(" > ")
        program, *arguments = shlex.split(command)
        assert program in ("smrm", ".venv/bin/smrm")
        status, out, err = run(*arguments)
        assert (status != 0) == ("Error:" in expected), err
        if saved_as:
            Path(saved_as).write_text(out, encoding="utf-8")
        elif expected:
            assert doctest.OutputChecker().check_output(expected, err + out, FLAGS), err + out


def run_doctest(text, names, page):
    test, failures = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0), []
    doctest.DocTestRunner(optionflags=FLAGS).run(test, out=failures.append, clear_globs=False)
    assert not failures, "".join(failures)
    return test.globs


@pytest.mark.filterwarnings("default::smrm.ModelWarning", "default::smrm.AccuracyWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_run(page, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(FAMILIES, "rayleigh", None)  # so that the manual's family goes away again
    names = {"__name__": "__main__"}
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
            for new in map(names.get, re.findall(r"^class (\w+)", text, re.MULTILINE)):
                if issubclass(new, Method):
                    monkeypatch.setitem(METHODS, new.name, new)
                else:
                    monkeypatch.setattr(smrm.dist, new.name, new, raising=False)
                run_doctest(new.__doc__, {"smrm": smrm}, page)
        elif language == "pycon":
            names = run_doctest(text, names, page)
        elif language == "console":
            run_commands(text, run)
        else:
            assert language in ("sh", "text"), f"no way to run a {language} block"
    pyplot.close("all")


@pytest.fixture(scope="module")
def entries(tmp_path_factory):
    """The HTML of each entry of the built reference, by the dotted name that is its anchor."""
    site = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", site], cwd=ROOT, check=True)
    found = {}
    for page in site.glob("api/*/index.html"):
        _, *parts = re.split(r'<h\d id="([\w.-]+)"', page.read_text(encoding="utf-8"))
        found.update(zip(parts[::2], parts[1::2], strict=True))
    return found


def test_the_reference_has_every_public_name(entries):
    public = set()
    for module in (smrm, smrm.dist, smrm.methods, smrm.generate):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                public.add(path := f"{module.__name__}.{name}")
            if module is smrm and inspect.isclass(thing):
                public.update(f"{path}.{each}" for each in vars(thing) if not each.startswith("_"))
    assert not public - entries.keys(), "give this a docstring, or a line in docs/api"
    inner = {name for name in entries if name.startswith(("smrm.dist.", "smrm.methods."))}
    assert not inner - public, "laws and methods show no members"


def test_the_reference_shows_only_the_constructors_that_users_call(entries):
    for name in ("Model", "dist.gamma", "methods.Power"):
        assert "doc-signature" in entries[f"smrm.{name}"]
    for name in ("RewardDistribution", "ExactDistribution", "Simulation", "Validation", "Check"):
        assert "doc-signature" not in entries[f"smrm.{name}"]


def test_the_layers_are_drawn_as_the_contracts_hold_them():
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    drawn = [
        [line.split("  ")[0] for line in text.splitlines()] for *_, text in BLOCK.findall(page)
    ]
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for contract in settings["tool"]["importlinter"]["contracts"]:
        assert contract["layers"] in drawn, contract["name"]
