import csv
import json
import os
import signal
import subprocess
import sys

import pytest

import smrm

from support.models import chain, near


def test_summary(run):
    status, out, err = run("solve", "example:waste", "--at", "50")
    assert (status, err) == (0, "")
    for text in ("67.19099", "66.28795", "0.5277884", "0 to 49", "█"):
        assert text in out


def test_json_csv_and_plot(run, tmp_path):
    table, picture = tmp_path / "t.csv", tmp_path / "p.png"
    arguments = ["--at", "5e1,1e15", "--quantile", ".95", "--quantile", "1", "--horizon", "60"]
    status, out, _ = run(
        "solve", "example:waste", *arguments, "--json", "--csv", table, "--plot", picture
    )
    results = json.loads(out, parse_constant=pytest.fail)
    assert status == 0
    assert results["cdf"] == {"5e1": near(0.5277883854955388, abs=1e-13), "1e15": None}
    assert results["quantiles"] == {".95": 200, "1": "inf"}
    assert {"reach_probability", "mean", "std", "info"} <= results.keys()
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert (len(rows), float(rows[2]["pmf"])) == (61, near(0.02, rel=1e-14))
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_question_options(run, tmp_path):
    rows = [(0, 1, "p", {"time": 2}), (0, 2, "1 - p", {"time": 5}), (1, 3, 1, {"cost": 1})]
    smrm.save(smrm.Model(rows, parameters={"p": None}, name="\x1b[2J"), path := tmp_path / "m.json")
    question = ["solve", path, "--reward", "time", "--set", "p=1/4", "--start", "0"]
    assert json.loads(run(*question, "--target", "2,3", "--json")[1])["mean"] == 4.25
    out = run(*question, "--target", "2", "--target", "3", "--avoid", "1")[1]
    assert "infinite" in out
    assert "mean given arrival" in out
    assert "\x1b" not in out


def test_a_summary_gives_what_is_within_the_limits(run, tmp_path):
    smrm.save(chain("a a 1-1e-17 1", "a t 1e-17 1"), tmp_path / "m.toml")
    status, out, _ = run("solve", tmp_path / "m.toml")
    assert (status, out.count("beyond the limit"), out.count("1e+17")) == (0, 4, 2)


def test_examples(run, tmp_path):
    assert "toy-binomial" in run("examples")[1]
    (tmp_path / "m.toml").write_text(run("examples", "robot")[1])
    assert smrm.load(tmp_path / "m.toml") == smrm.example("robot")


def test_saved_examples_never_replace_an_edited_copy(run, tmp_path):
    folder = tmp_path / "new" / "samples"
    assert run("examples", "robot", "--save", folder)[0] == 0
    assert [path.name for path in folder.iterdir()] == ["robot.toml"]
    assert "ward.csv" in run("examples", "--save", folder)[1]
    assert smrm.load(folder / "pump.toml") == smrm.example("pump")

    (folder / "ward.csv").write_text("edited")
    (folder / "pump.toml").unlink()
    status, _, err = run("examples", "--save", folder)
    assert (status, (folder / "ward.csv").read_text()) == (2, "edited")
    assert "ward.csv exists" in err
    assert not (folder / "pump.toml").exists()
    assert "Name another folder" in run("examples", "--save", folder / "ward.csv")[2]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("solve missing.toml", 2, "missing.toml: Cannot read"),
        ("solve example:wast", 2, "Did you mean 'waste'"),
        ("solve example:waste --target halt", 2, "Did you mean 'halted'"),
        ("solve example:waste --set p=1", 2, "no parameter 'p'"),
        ("solve example:waste --set p", 2, "NAME=VALUE"),
        ("solve example:waste --horizon 1e15", 2, "GB"),
        ("solve example:waste --at soon", 2, "not a number"),
        ("solve example:waste --at 9**9**9**9", 2, "outside"),
        ("solve example:waste --quantile 95", 2, "from 0 to 1"),
        ("solve example:waste --plot p.doc", 2, ".png"),
        ("solve example:waste --csv no/such/folder.csv", 2, "Cannot write"),
        ("solve example:waste --tol 1e-25", 1, "Raise tol"),
        ("solve", 2, "Missing argument"),
        ("examples nothing", 2, "Unknown example"),
    ],
)
def test_bad_input(run, arguments, status, message):
    found, _, err = run(*arguments.split())
    assert found == status
    assert message in err


def python(*arguments, **settings):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **settings)


def test_a_file_that_hides_a_package_is_named(tmp_path):
    (tmp_path / "validation.py").touch()
    assert "validation.py hides the package" in python("-c", "import smrm", cwd=tmp_path).stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_and_ctrl_c_stops_the_work():
    terminal, its_end = os.openpty()
    command = [sys.executable, "-m", "smrm", "solve", "example:waste", "--method", "recurrence"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        [*command, "--horizon", "1e6"],
        stderr=its_end,
        env=environment,
        # Tests that run in the background ignore Ctrl-C, and a child would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(its_end)
        shown = b""
        while b"%" not in shown:
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    os.close(terminal)
    assert b"Tabulating" in shown
