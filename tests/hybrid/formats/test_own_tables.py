"""Tables as people keep them: their own headers, money, durations, rates, clocks and sheets."""

import datetime
import json
from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import smrm

from support.models import near

HERE = Path(__file__).parent
TAKEN = "ignore:No column is headed `reward`"
LOOP = smrm.Model([("a", "a", 0.75, 2), ("a", "t", 0.25, 3)])


@pytest.fixture
def loaded(tmp_path):
    def loaded(text, encoding="utf-8", **keywords):
        (tmp_path / "m.csv").write_bytes(text.encode(encoding))
        return smrm.load(tmp_path / "m.csv", **keywords)

    return loaded


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "m.xlsx")
        return tmp_path / "m.xlsx"

    return workbook


def mean(model, reward=None, target="t"):
    return smrm.solve(model, target, reward=reward).mean()


@pytest.mark.filterwarnings("default::smrm.ModelWarning")
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("tables/matrix.csv --target dead", 130 / 11),
        ("tables/matrix-bare.txt --target 2", 130 / 11),
        ("tables/no-reward.csv --target t", 4),
        ("tables/office-headers.csv --target home --reward Cost", 944.5),
        ("tables/office-headers.csv --target home --reward Days", 50 / 9),
        ("tables/hours-minutes.csv --target done --unit minutes", 148.75),
        ("tables/rates.csv --target none", 51500),
        ("workbooks/merged-from.xlsx --target t --reward cost", 200),
        ("workbooks/merged-reward.xlsx --target t --reward cost", 200),
    ],
)
def test_the_command_solves_each_sample(run, command, expected):
    name, *flags = command.split()
    status, out, _ = run("solve", HERE / name, *flags, "--json")
    assert (status, json.loads(out)["mean"]) == (0, near(expected, rel=1e-12))


@pytest.mark.filterwarnings("default::smrm.ModelWarning")
@pytest.mark.parametrize(
    ("name", "target", "words"),
    [("matrix-by-column.csv", "dead", "is transposed"), ("hours-minutes.csv", "done", "--unit")],
)
def test_the_command_refuses_the_other_samples(run, name, target, words):
    status, _, err = run("solve", HERE / "tables" / name, "--target", target)
    assert (status, words in err, "normalize" in err) == (2, True, False)


@pytest.mark.parametrize(
    "extra",
    ["action", "rate", "clock", "time", "rate,clock", "rate,rate", "target,p", "From state,n"],
)
@pytest.mark.parametrize("cell", ["5", "", "fast(ish", "#REF!", "1:30"])
def test_a_standard_table_ignores_its_other_columns(loaded, extra, cell):
    cells = ",".join([cell] * len(extra.split(",")))
    rows = [("from,to,probability,reward", extra), ("a,a,0.75,2", cells), ("a,t,0.25,3", cells)]
    assert loaded("\n".join(f"{a},{b}" for a, b in rows)) == LOOP
    assert loaded("\n".join(f"{b},{a}" for a, b in rows).replace("#", "")) == LOOP


def test_a_standard_table_comes_before_any_other(loaded, workbook):
    rows = [["from", "to", "prob", "reward", "rate"], ["a", "a", 0.75, 2, "#REF!"]]
    rows += [["a", "t", 0.25, 3, datetime.date(2020, 1, 1)], [None] * 4 + ["a note"]]
    usual = [["source", "target", "p"], ["x", "y", 1]]
    assert smrm.load(workbook(Old=usual, Matrix=[[0, 1], [1, 0]], Data=rows)) == LOOP
    assert loaded("State,Next,P\nfrom,to,probability,reward\na,a,0.75,2\na,t,0.25,3") == LOOP
    counted = loaded("from,to,count,Probability (%),rate,reward\na,a,3,50,1,2\na,t,1,50,1,3")
    assert mean(counted) == near(9, rel=1e-14)


def test_a_missing_probability_does_not_make_a_race(loaded):
    with pytest.raises(smrm.ModelError, match="Row 3, column `probability`: The number is missing"):
        loaded("from,to,probability,reward,rate\na,b,1,2,40\nb,t,,2,40")


@pytest.mark.parametrize(
    "text",
    [
        "Source,Target,P,reward\na,a,0.75,2\na,t,0.25,3",
        "from_state,to_state,transition_probability,reward\na,a,0.75,2\na,t,0.25,3",
        "currentState,nextState,Prob. [%],reward\na,a,75,2\na,t,25%,3",
        "FROM STATE;TO STATE;PROBABILITY (%);REWARD\na;a;75,0;2\na;t;25,0;3",
        "from,to,Probability (%),reward\na,a,0.75,2\na,t,0.25,3",
    ],
)
def test_usual_headers(loaded, text):
    assert loaded(text) == LOOP


@pytest.mark.filterwarnings(TAKEN)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "Stays;;;\r\n\r\nfrom state;to state;probability (%);Cost\r\nward;ICU;10;1.450,50 €\r\n"
        ";;;\r\nward;home;90;450 €\r\nICU;ward;100;3.000 €\r\nTotal;;;4.900,50 €",
        "From\tTo\t%\tCost\nward\tICU\t10\t$1450.5\nward\thome\t90\t$ 450\nICU\tward\t100\t$3,000",
        "From|To|Count|Cost\nward|ICU|1|EUR 1 450,50\nward|home|9|450\nICU|ward|5|3000 EUR",
    ],
)
def test_money_in_other_spellings(loaded, text, encoding):
    assert mean(loaded(text, encoding), target="home") == near(944.5, rel=1e-14)


def test_other_columns_are_rewards_and_a_warning_names_them(loaded):
    text = "id,from,to,count,probability,Days,Cost,Ward,When,action,Row no.,Note\n"
    text += "1,a,a,1,0.5,gamma(2, 3),,x,2020-01-03,1,1,5\n2,a,t,1,0.5,1,7,y,2020-01-04,2,2,6"
    with pytest.warns(
        smrm.ModelWarning, match="rewards: 'Days', 'Cost'. The empty cells of 'Cost'"
    ):
        model = loaded(text)
    assert [mean(model, name) for name in model.reward_names] == near([7, 7], rel=1e-14)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,p,rate\na,t,1,5", "'rate' was passed over"),
        ("from,to,p,Stay\na,t,1,about 5", "Passed over: 'Stay'"),
        ("from,to,p,reward\na,b,1,1:30\nb,t,1,2", "the number 2 among durations"),
        ("from,to,p,reward:Stay (days)\na,t,1,2", "is in days, and `unit` is hours"),
        ("from;to;count;reward\na;b;1;1.450,5\nb;t;1;3.000", "'3.000' was read with a decimal"),
    ],
)
def test_what_is_doubtful_warns(loaded, text, words):
    with pytest.warns(smrm.ModelWarning, match=words):
        loaded(text, unit="hours")


@pytest.mark.filterwarnings(TAKEN)
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,p,Days\na,b,1,2\nb,c,1,three days\nc,t,1,4", "Row 3, column `Days`"),
        ("from,to,p,Cost\na,b,1,£2\nb,t,1,$3", r"amounts in \$ and £"),
        ("from;to;p;Cost\na;t;1;1.234 €", "could be 1.234 or 1234"),
        ("from;to;p;Cost\na;b;1;1.450,5\nb;t;1;3.000", "could be 3.000 or 3000"),
        ("from,to,p,Cost,Note\na,t,1,$1,450,", "is cut in two"),
        ("from,Target,Next state,p\na,t,t,1", "'Target' and 'Next state' could each be `to`"),
        ("from,to,n,rate\na,t,1,2", "Either 'n' or 'rate'"),
        ("from,to,Rate (%)\na,t,100", "There is no column `probability`"),
        ("from,to,cost\nup,down,5\ndown,up,4", "There is no column `probability`"),
        ("Origin,Goal,Odds,Days\na,a,0.5,1\na,b,0.5,1\nb,t,1,2", "--column 'from=Origin'"),
        ("a,b,1,2\nb,t,1,3\nb,a,1,3", "No row has the headers"),
        ("i,j,w\n0,1,0.5\n0,2,0.5\n1,2,1", "read as a matrix.* --column 'from=i'"),
        ("from,to,rate\na,t,10%", "could be a probability or a rate"),
        ("from,to,rate\na,t,-2", r"Row 2 \('a' -> 't'\): the rate is -2"),
        ("from,to,rate,clock\na,t,1,2", "Row 2, column `clock`: The row has both"),
        ("from,to,rate,time\na,t,1,2", "Row 2, column `time`: The row has a rate"),
        ("from,to,p,clock\na,b,1,\na,t,,2", "State 'a' mixes"),
        (
            "from,to,p,reward\na,b,1,1\nb,t,q,1",
            r"Row 3, column `p`: .* --set q=\.\.\. or constants",
        ),
        ("from,to,p,reward\na,b,1,1\nb,t,1,poisson(m)", "Row 3, column `reward`: .* --set m="),
        ("from,to,clock\na,b,1\nb,t,weibull(2, s)", "Row 3, column `clock`: .* --set s="),
        ("from,to,p,Days,Cost\na,t,1,2,8 * days", "Did you mean 'Days'"),
    ],
)
def test_what_is_refused(loaded, text, words):
    with pytest.raises(smrm.ModelError, match=words):
        loaded(text)


def test_columns_name_any_header(loaded, run, tmp_path):
    text = 'Origin,to,Goal,Odds (%),"Stay, days"\na,x,a,75,2\na,x,t,25,3'
    columns = {"from": "origin", "to": "Goal", "probability": "Odds (%)", "reward": "Stay, days"}
    assert loaded(text, columns=columns) == LOOP
    flags = ["from=Origin,to=Goal", "--column", "count=Odds (%)", "--column", "reward=Stay, days"]
    _, out, _ = run("solve", tmp_path / "m.csv", "--target", "t", "--json", "--column", *flags)
    assert json.loads(out)["mean"] == near(9, rel=1e-14)
    with pytest.raises(smrm.ModelError, match=r"headed 'Orign'\. Did you mean 'Origin'"):
        loaded(text, columns=columns | {"from": "Orign"})
    with pytest.raises(smrm.QueryError, match="'Origin', which is no role"):
        loaded(text, columns={"Origin": "from"})
    assert mean(loaded("from,to,count,rate\na,t,1,4", columns={"rate": "rate"})) == 0.25


def test_a_header_in_another_unit(loaded):
    text = "from,to,Rate (per hour)\na,t,2"
    assert mean(loaded(text, unit="hours")) == 0.5
    with pytest.raises(smrm.ModelError, match="is in hours, and `unit` is days"):
        loaded(text, unit="days")


def test_choices_between_actions_are_not_to_be_rescaled(loaded):
    model = loaded("from,action,to,probability,reward\na,x,t,1,2\na,y,t,1/2,3\na,y,a,0.5,3")
    assert model.actions("a") == ("x", "y")


def test_normalize(loaded):
    assert mean(loaded("from,to,p\na,a,0.3\na,t,0.1", normalize=True)) == near(4, rel=1e-14)
    with pytest.raises(smrm.ModelError, match="sum to 4"):
        loaded("from,to,count\na,a,3\na,t,1", normalize=False)


def test_a_keyword_that_does_not_apply_is_refused(loaded, tmp_path):
    smrm.save(LOOP, tmp_path / "m.toml")
    with pytest.raises(smrm.QueryError, match=r"`sheet` .* is only for tables"):
        smrm.load(tmp_path / "m.toml", sheet="Data")
    with pytest.raises(smrm.QueryError, match=r"`unit` \(--unit\) is only for tables"):
        smrm.load(tmp_path / "m.drn", unit="days")
    with pytest.raises(smrm.QueryError, match="only for workbooks"):
        loaded("from,to,p\na,t,1", sheet="Data")


def test_sheets(workbook):
    path = workbook(Before=[["from", "to", "rate"], ["a", "t", 2]], After=[[0.5, 0.5], [0, 1]])
    assert mean(smrm.load(path, sheet="before")) == 0.5
    assert mean(smrm.load(path, sheet="After"), target=1) == near(2, rel=1e-14)
    with pytest.raises(smrm.ModelError, match=r"\['Before', 'After'\].* --sheet 'Before'"):
        smrm.load(path)
    with pytest.raises(smrm.ModelError, match="Did you mean 'After'"):
        smrm.load(path, sheet="Aftr")


@pytest.mark.filterwarnings(TAKEN)
def test_durations_in_workbooks_and_frames(workbook):
    stays = [datetime.time(1, 30), datetime.timedelta(hours=30)]
    path = workbook(
        Data=[["from", "to", "p", "Stay"], ["a", "b", 1, stays[0]], ["b", "t", 1, stays[1]]]
    )
    assert mean(smrm.load(path, unit="hours")) == 31.5
    frame = pd.DataFrame({"from": ["a"], "to": ["t"], "p": 1, "Stay": pd.to_timedelta(["36h"])})
    assert mean(smrm.Model.from_frame(frame, unit="days")) == 1.5


@pytest.mark.filterwarnings(TAKEN)
def test_a_cost_by_the_day(loaded):
    model = loaded("from,to,p,days,cost\na,t,1,exponential(0.5),£400 + £800 * days")
    assert smrm.solve(model, "t", reward="cost").var() == near(1600**2, rel=1e-12)
    race = loaded("from,to,Failure rate (per hour),cost\na,t,0.5,100 * time")
    assert mean(race, "cost") == near(200, rel=1e-12)


def test_clocks(loaded):
    text = "from,to,clock\nup,t,weibull(2, 1000)\nup,service,500\nservice,up,uniform(2, 6)"
    assert mean(loaded(text)) == near(2099.44780091599, rel=1e-11)


def test_rates_may_be_parameters(loaded):
    text = "from,to,rate\nboth,one,2*l\none,both,m\none,t,l"
    assert mean(loaded(text, constants={"l": 0.001, "m": 0.1})) == near(51500, rel=1e-12)


@pytest.mark.parametrize(
    "columns",
    [
        "rate\na,b,1/3\nb,t,0.25",
        "clock,reward:cost\na,b,500,1\na,t,weibull(2, 1000),5 * time\nb,t,1,0",
        "probability,rate,clock,reward:time\na,b,,2.5,,\na,t,,,3,\nb,t,1.0,,,poisson(2)",
    ],
)
def test_a_race_is_written_as_it_was_given(loaded, tmp_path, columns):
    model = loaded(f"from,to,{columns}")
    for name in ("out.csv", "out.xlsx"):
        smrm.save(model, tmp_path / name)
        assert smrm.load(tmp_path / name) == model
    assert (tmp_path / "out.csv").read_text().replace('"', "") == f"from,to,{columns}\n"
    assert smrm.Model.from_frame(model.to_frame()) == model
    assert smrm.Model.from_networkx(model.to_networkx()) == model


def test_a_graph_may_have_rates():
    assert mean(smrm.Model.from_networkx(nx.DiGraph([("a", "t", {"rate": 4})]))) == 0.25
