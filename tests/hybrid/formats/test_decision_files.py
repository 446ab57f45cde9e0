"""Actions in model files, tables, frames and graphs."""

import io
import re

import openpyxl
import pandas as pd
import pytest

import smrm

from support.models import near

ROWS = [("a", "x", "t", 1, 9), ("a", "y", "t", 0.5, "gamma(2, 3)"), ("a", "y", "a", 0.5, 1)]
MODEL = smrm.DecisionModel(ROWS)
HEADER = "from,action,to,probability,reward\n"
BODY = "a,x,t,1,9\na,y,t,0.5,gamma(2, 3)\na,y,a,0.5,1\n"
COUNTS = "from,action,to,count\na,x,t,5\na,y,t,10\na,y,a,30\n"


@pytest.fixture
def loaded(tmp_path):
    def load(text, suffix=".csv", **keywords):
        (path := tmp_path / f"model{suffix}").write_text(text, encoding="utf-8")
        return smrm.load(path, **keywords)

    return load


@pytest.mark.parametrize("suffix", [".toml", ".json", ".csv", ".tsv", ".xlsx"])
def test_files_keep_the_actions(tmp_path, suffix):
    names = ["go", "7", "007", "=1+1", ' é, "x"', "#REF!", "'q", "go(1, 2", "NA", "1.5"]
    model = smrm.DecisionModel([("a", name, "t", 1, k) for k, name in enumerate(names)] + ROWS)
    smrm.save(model, path := tmp_path / f"model{suffix}")
    assert smrm.load(path) == model


def test_frames_and_graphs_keep_the_actions():
    model = smrm.DecisionModel(ROWS, target="t", name="Trip")
    frame, graph = model.to_frame(), model.to_networkx()
    assert smrm.DecisionModel.from_frame(frame) == model
    assert smrm.DecisionModel.from_networkx(graph) == model
    for read, given in ((smrm.Model.from_frame, frame), (smrm.Model.from_networkx, graph)):
        with pytest.raises(smrm.UnsupportedError, match="DecisionModel"):
            read(given)
    assert smrm.Model.from_frame(frame[frame.action == "y"]) == model.with_policy({"a": "y"})
    with pytest.raises(smrm.ModelError, match="A matrix has no actions"):
        smrm.DecisionModel.from_frame({"a": {"b": 1}})


def test_a_frame_may_number_its_actions_and_leave_some_out():
    frame = pd.read_csv(io.StringIO(HEADER + "a,0,b,1,1\na,1,b,1,2\nb,,t,1,3"))
    model = smrm.DecisionModel.from_frame(frame)
    assert (model.actions("a"), model.actions("b")) == (("0", "1"), ("continue",))


@pytest.mark.parametrize(
    ("header", "keywords"),
    [
        (HEADER, {}),
        ("State,Action,Next state,Prob,Reward\n", {}),
        ("from,Decision,to,p,reward\n", {}),
        ("from,Route,to,p,reward\n", {"columns": {"action": "Route"}}),
    ],
)
def test_headers(loaded, header, keywords):
    assert loaded(header + BODY, **keywords) == MODEL


def test_merged_cells_fill_their_actions(tmp_path):
    book = openpyxl.Workbook()
    rows = [("a", "t", 1, 9, "x"), ("a", "t", 0.5, "gamma(2, 3)", "y"), ("a", "a", 0.5, 1)]
    for row in [("from", "to", "probability", "reward", "action"), *rows]:
        book.active.append(row)
    book.active.merge_cells("E3:E4")
    book.save(tmp_path / "merged.xlsx")
    assert smrm.load(tmp_path / "merged.xlsx") == MODEL


@pytest.mark.parametrize("value", [0.25, None])
def test_parameters_do_not_hide_the_decisions(loaded, value):
    model = loaded(HEADER + "a,x,t,1,9\na,y,t,p,1\na,y,a,1 - p,1", constants={"p": value})
    assert model.actions("a") == ("x", "y")


def test_what_loaded_as_a_chain_still_does(loaded):
    text = HEADER + "a,fail,t,0.5,1\na,retry,a,0.5,1"
    assert loaded(text) == smrm.Model([("a", "t", 0.5, 1), ("a", "a", 0.5, 1)])
    assert type(loaded(HEADER + "a,x,t,1,1")) is smrm.Model
    assert loaded(HEADER + "a,x,t,1,1", decisions=True).actions("a") == ("x",)
    assert type(loaded("from,action,to,count\na,fail,t,5\na,retry,a,9")) is smrm.Model


def test_counts_need_to_be_told(loaded):
    with pytest.warns(smrm.ModelWarning, match="decisions=True"):
        assert loaded(COUNTS) == loaded(COUNTS, decisions=False)
    with pytest.warns(smrm.ModelWarning, match="decisions=True"):
        loaded(HEADER + BODY, normalize=True)
    chain = loaded(COUNTS, decisions=True).with_policy({"a": "y"})
    assert smrm.solve(chain, "t").mean() == near(4, rel=1e-14)


@pytest.mark.parametrize("model", [smrm.DecisionModel(ROWS[1:]), MODEL])
def test_a_table_that_will_load_as_a_chain_says_so(tmp_path, model):
    model = smrm.DecisionModel(model.transitions(), normalize=model is MODEL)
    with pytest.warns(smrm.ModelWarning, match="decisions=True"):
        smrm.save(model, path := tmp_path / "model.csv")
    assert smrm.load(path, decisions=True) == model


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (HEADER + BODY.replace("a,0.5", "a,0.4"), {}, "'a' under action 'y' sum to 0.9"),
        (HEADER + BODY.replace("y,a", ",a"), {}, "Row 4, column `action`: The action is missing"),
        (HEADER + BODY.replace("x", "#REF!"), {}, "Row 2, column `action`: '#REF!'"),
        (HEADER + "a,x,t,0.5,1\na,y,t,0.4,1", {}, "state 'a' sum to 0.9"),
        (HEADER + BODY, {"decisions": False}, "state 'a' sum to 2"),
        (HEADER.replace("action", "Route") + BODY, {}, "head their column `action`"),
        (HEADER.replace("action", "Route") + BODY, {"decisions": True}, "one column headed"),
        ("from,action,to,rate\na,x,t,2", {"decisions": True}, "not rates or clocks"),
        (",a,b\na,0,1\nb,0,1", {"decisions": True}, "A matrix has no actions"),
        (HEADER + BODY, {"decisions": "yes"}, "Give True or False"),
    ],
)
def test_wrong_tables(loaded, text, keywords, message):
    with pytest.raises(smrm.Error, match=re.escape(message)):
        loaded(text, **keywords)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('from = "a", probability = 1, reward = 1', "Transition 2: The action is missing"),
        ('from = "a", action = "y", rate = 2', "not rates or clocks"),
        ('from = "a", action = [1], probability = 1, reward = 1', "cannot name an action"),
        ("from = [1], probability = 1, reward = 1", "cannot name a state"),
    ],
)
def test_wrong_model_files(loaded, entry, message):
    first = '{ from = "a", action = "x", to = "t", probability = 1, reward = 1 }'
    with pytest.raises(smrm.ModelError, match=message):
        loaded(f'transitions = [{first}, {{ to = "t", {entry} }}]', ".toml")


def test_convert(run, tmp_path):
    (table := tmp_path / "counts.csv").write_text(COUNTS)
    for name in ("model.toml", "model.dot"):
        assert run("convert", table, tmp_path / name, "--decisions", "--target", "t")[0] == 0
    assert (tmp_path / "model.toml").read_text().startswith("format = 2\n")
    model = smrm.load(tmp_path / "model.toml")
    assert (model.target, model.actions("a")) == ("t", ("x", "y"))
    edges = re.findall(r'(\w+) -> (\w+) \[label="([\w.]+)', (tmp_path / "model.dot").read_text())
    actions = [("s0", "c0", "x"), ("s0", "c1", "y")]
    assert edges == [*actions, ("c0", "s1", "1"), ("c1", "s1", "0.25"), ("c1", "s0", "0.75")]


@pytest.mark.parametrize("title", ["Decision", "choice", "Actions"])
@pytest.mark.parametrize("first", ["1", "None"])
def test_numbered_actions_are_no_reward(loaded, title, first):
    text = f"from,{title},to,probability,Cost\na,{first},t,1,10\na,2,t,0.6,4\na,2,t,0.4,25\n"
    with pytest.warns(smrm.ModelWarning, match="taken as rewards: 'Cost'\\."):
        model = loaded(text)
    assert list(model.actions("a")) == [first, "2"]
    assert smrm.optimize(model, target="t", worst=True).value == pytest.approx(12.4)
    with pytest.warns(smrm.ModelWarning) as caught:
        chain = loaded(text.replace("probability", "count"))
    assert isinstance(chain, smrm.Model)
    assert list(chain.reward_names) == ["Cost"]
    assert sum("chosen among" in str(each.message) for each in caught) == 1


def test_a_chain_keeps_amounts_that_are_headed_like_actions(loaded):
    with pytest.warns(smrm.ModelWarning, match="taken as rewards: 'Decisions'"):
        model = loaded("from,to,probability,Decisions\na,t,0.5,1\na,t,0.5,4\n")
    assert smrm.solve(model, "t").mean() == pytest.approx(2.5)
