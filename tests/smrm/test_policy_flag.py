import json

import pytest

import smrm
from hybrid.formats.policies import policy_table, read_policy
from smrm.cli.output import write_table

from support.policies import DEADLINE, route, written

HEADER = "state,spent_above,spent_up_to,action\n"


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("step", ["1/3", "1/10", "1/1048576", 10**18])
@pytest.mark.filterwarnings("ignore:These are different states")
def test_a_saved_policy_is_read_back_exactly(tmp_path, suffix, step):
    states, actions = [7, "7", "=1+1", " é,;\n", "007"], ["1", "01", "-x", "'a", "١"]
    model = smrm.DecisionModel([(s, a, "t", 1, 1) for s in states for a in actions], target="t")
    rules = {
        s: ["1", 0, a, 1234567 + k, "-x"]
        for k, (s, a) in enumerate(zip(states, actions, strict=True))
    }
    policy, path = written(model, rules, step), tmp_path / f"policy{suffix}"
    write_table(str(path), *policy_table(policy))
    assert list(policy_table(read_policy(path, model, None))[1]) == list(policy_table(policy)[1])


def test_the_commands_follow_a_policy_file(run, tmp_path):
    model, policy = tmp_path / "route.toml", tmp_path / "policy.csv"
    smrm.save(route(), model)
    written(route(), DEADLINE).to_frame().to_csv(policy, index=False)
    asked = (model, "--policy", policy, "--json")
    assert json.loads(run("solve", *asked, "--at", 11)[1])["cdf"]["11"] == pytest.approx(0.8)
    sampled = json.loads(run("simulate", *asked, "--at", 11, "--runs", 4000, "--seed", 1)[1])
    assert sampled["cdf"]["11"] == pytest.approx(0.8, abs=0.03)
    assert json.loads(run("validate", *asked, "--runs", 1000)[1])["ok"]
    assert "would replace the input" in run("solve", *asked, "--csv", policy)[2]
    policy.write_text("State; Action; Note\nm; train; by hand\n")
    assert json.loads(run("solve", *asked)[1])["mean"] == pytest.approx(13)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs the headers"),
        (HEADER, "no rows"),
        ("state,action,spent\nm,car,3", "no column 'spent'"),
        ("state,action,action\nm,car,train", "two columns"),
        ("state,action\nm,car\nm,train", "Row 3: The state 'm' has two actions"),
        ("state,action\nm,bus", "Row 2: The policy takes 'bus' in 'm'"),
        ("state,action\nm", "Row 2: The action is missing"),
        (HEADER + "m,,1,5,car", "Row 2 has more cells"),
        (HEADER + "m,,1,car\nm,2,,train", "Row 3: .* no action for some spending up to 2"),
        (HEADER + "m,0,,car", "Row 2: .* no action for some spending up to 0"),
        (HEADER + "m,,1,car", "no action for spending above 1"),
        (HEADER + "m,,3,car\nm,2,,train", "two actions for the same spending, with row 2"),
        (HEADER + "m,3,3,car", "an empty range"),
        (HEADER + "m,,soon,car", "Row 2: 'soon' is not a number"),
        (HEADER + "m,,-1,car", "Row 2: The amount spent is '-1'"),
        ("state,spent_above,spent_up_to,action,reward\nm,,1,car,x\nm,1,,train,x", "counts 'x'"),
    ],
)
def test_a_bad_policy_file_is_refused(tmp_path, text, message):
    (path := tmp_path / "policy.csv").write_text(text)
    with pytest.raises(smrm.QueryError, match=f"policy.csv: .*{message}"):
        read_policy(path, route(), None)


def test_a_policy_that_depends_on_spending_names_the_reward():
    rows = [("a", "go", "b", 0.5, 1), ("a", "go", "b", 0.5, 6), ("b", "safe", "d", 1, 5)]
    rows += [("b", "risk", "d", 0.5, 1), ("b", "risk", "d", 0.5, 20)]
    model = smrm.DecisionModel([(*row[:4], {"c": 1, "t": row[4]}) for row in rows], target="d")
    policy = smrm.optimize(model, within=8, reward="t").policy
    assert smrm.solve(model, policy=policy).cdf(8) == pytest.approx(0.75)
    sample = smrm.simulate(model, policy=policy, runs=4000, seed=1)
    assert sample.cdf(8) == pytest.approx(0.75, abs=0.03)
    assert smrm.validate(model, policy=policy, runs=1000).ok


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_policy_shows_the_variables_of_an_imported_model(tmp_path, suffix):
    (tmp_path / "m.tra").write_text("2 3 4\n0 0 1 1 a\n0 1 0 0.5 b\n0 1 1 0.5 b\n1 0 1 1 c\n")
    (tmp_path / "m.lab").write_text('0="init" 1="done"\n0: 0\n1: 1\n')
    (tmp_path / "m.sta").write_text("(state,x,X)\n0:(-3,true,5)\n1:(4,false,6)\n")
    model, path = smrm.load(tmp_path / "m.tra"), tmp_path / f"policy{suffix}"
    policy = smrm.optimize(model, target="done", reward="steps").policy
    assert repr(policy).split()[3:] == [
        "state",
        "state_",
        "x",
        "X_",
        "action",
        "0",
        "-3",
        "true",
        "5",
        "a",
    ]
    frame = policy.to_frame()
    assert frame.iloc[0, 3:].to_dict() == {"action": "a", "state_": -3, "x": True, "X_": 5}
    write_table(str(path), *policy_table(policy))
    assert read_policy(path, model, None)(0) == "a"
    frame.to_csv(path := tmp_path / "frame.csv", index=False)
    assert read_policy(path, model, "steps")(0) == "a"
    frame.assign(X_=6).to_csv(path, index=False)
    with pytest.raises(smrm.QueryError, match=r"Row 2: The variable 'X' is '6', but .* it is 5"):
        read_policy(path, model, "steps")
