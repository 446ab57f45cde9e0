"""A timeline names an imported model's states by their variables."""

import json

from matplotlib.figure import Figure

import smrm


def ring(folder, variables, size=2):
    """Explicit files of a cycle, in which every variable is ten times the state's number."""
    moves = "".join(f"{k} {(k + 1) % size} 1\n" for k in range(size))
    values = "".join(f"{k}:({','.join([str(10 * k)] * len(variables))})\n" for k in range(size))
    (folder / "m.tra").write_text(f"{size} {size}\n{moves}")
    (folder / "m.sta").write_text(f"({','.join(variables)})\n{values}")
    (folder / "m.lab").write_text('0="init"\n0: 0\n')
    return folder / "m.tra"


def legend(line, states=None, size=(9, 4)):
    key = line.plot(states, Figure(figsize=size).subplots()).get_legend()
    return key.get_title().get_text(), [each.get_text().split("\n")[0] for each in key.get_texts()]


def test_legends_and_summaries_give_the_variables(tmp_path):
    line = smrm.timeline(smrm.load(ring(tmp_path, "xy")))
    assert legend(line) == ("", ["1: x=10, y=10", "0: x=0, y=0"])
    assert legend(line, [1, "init", [0, 1]]) == ("", ["1: x=10, y=10", "init", "0, 1"])
    assert "share of time in 1: x=10, y=10" in str(line)


def test_long_names_have_a_key_and_give_way_where_there_is_no_room(tmp_path):
    variables = ["jobs_in_first_queue", "jobs_in_second_queue"]
    line = smrm.timeline(smrm.load(ring(tmp_path, variables, 10)))
    key = f"state: ({', '.join(variables)})"
    assert legend(line, [3], (12, 4)) == (key, ["3: (30, 30)"])
    assert key in str(line)
    assert legend(line, size=(4, 1.2)) == ("", [*"9876543210"])


def test_the_command_names_states_for_readers_and_numbers_them_for_programs(tmp_path, run):
    path = ring(tmp_path, "x")
    assert "probability of 1: x=10" in run("timeline", path, "--at", 1)[1]
    assert json.loads(run("timeline", path, "--json")[1])["long_run"] == {"0": 0.5, "1": 0.5}
