"""A program or a command imports only what it uses, and the public names stay the same."""

import os
import subprocess
import sys

import pytest

import smrm
from smrm import _publishing
from smrm.cli.commands import SUMMARIES
from smrm.cli.main import smrm as command


def printed_and_imported(code, *arguments):
    listing = "import sys, atexit; atexit.register(lambda: print(*sys.modules))"
    out = subprocess.run(
        [sys.executable, "-c", f"{listing}; {code}", *arguments],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    ).stdout
    return out, set(out.splitlines()[-1].split())


def test_a_small_model_loads_nothing_heavy():
    out, imported = printed_and_imported("import smrm.__main__", "solve", "example:waste")
    assert "67.19099" in out
    libraries = {"sympy", "mpmath", "numba", "matplotlib", "pandas", "pyfftw", "rich", "lark"}
    libraries |= {"scipy.stats", "scipy.special", "scipy.optimize", "dask", "stormpy"}
    parts = {"decisions", "exact", "fitting", "properties", "timeline", "methods.registry"}
    parts |= {"methods.continuous.solver", "passage.policies.handover"}
    parts |= {"formats.delimited", "formats.workbook", "formats.languages", "formats.explicit"}
    assert not imported & (libraries | {f"hybrid.{part}" for part in parts})


def test_help_does_without_numpy():
    out, imported = printed_and_imported("import smrm.__main__", "--help")
    assert SUMMARIES["solve"] in out
    assert "numpy" not in imported


def test_results_have_their_public_classes_though_the_program_never_names_them():
    out, _ = printed_and_imported(
        "import smrm; model = smrm.example('waste'); "
        "laws = [law for row in model.transitions() for law in row[3].values()]; "
        "print(*map(type, [model, smrm.solve(model), *laws]))"
    )
    for name in ("Model", "RewardDistribution", "dist.geometric"):
        assert f"<class 'smrm.{name}'>" in out


def test_every_public_name_has_a_home_and_is_listed():
    assert {*_publishing._HOMES, *_publishing._MODULES} == set(smrm.__all__) <= set(dir(smrm))
    with pytest.raises(AttributeError, match="no attribute 'slove'"):
        _ = smrm.slove


def test_the_summaries_are_the_first_sentences_of_the_commands_help():
    found = {name: each.get_short_help_str(200) for name, each in command.commands.items()}
    assert found == SUMMARIES
