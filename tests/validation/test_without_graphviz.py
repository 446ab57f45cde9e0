"""Where Graphviz cannot load, as on a bare Linux system, only the model's drawing is lost."""

import json
import sys

import pytest

import smrm

REMEDY = "install libglib2.0-0"


@pytest.fixture(autouse=True)
def no_graphviz(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)


def test_a_picture_is_refused_with_the_remedy(run, tmp_path):
    status, _, err = run("convert", "example:pump", tmp_path / "pump.svg")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert REMEDY in err


def test_a_notebook_shows_a_table_and_says_why():
    with pytest.warns(smrm.ModelWarning, match=REMEDY):
        assert "<table" in smrm.example("pump")._repr_html_()


def test_the_rest_of_a_report_is_written(run, tmp_path):
    smrm.save(smrm.Model([("a", "b", 1, "bernoulli(0.5)")], target="b"), tmp_path / "m.toml")
    status, out, _ = run("report", tmp_path / "m.toml", "-o", tmp_path / "m.html", "--json")
    (omission,) = json.loads(out)["left_out"]
    assert status == 0
    assert REMEDY in omission
    assert REMEDY in (tmp_path / "m.html").read_text(encoding="utf-8")
