"""CSV and xlsx files as people save them, and pandas and NetworkX."""

import datetime
import zipfile

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import smrm

CLEAN = smrm.Model(
    [("café", "b", 0.25, "binomial(4, 0.5)"), ("café", 7, 0.75, 1234.5), ("b", 7, 1, 2)]
)
TEXT = 'from,to,probability,reward\ncafé,b,0.25,"binomial(4, 0.5)"\ncafé,7,0.75,1234.5\nb,7,1,2\n'


def loaded(tmp_path, content, name="model.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return smrm.load(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    assert loaded(tmp_path, TEXT.replace("\n", end).encode(encoding)) == CLEAN
    for name in ("model.toml", "model.json"):
        smrm.save(CLEAN, tmp_path / name)
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert loaded(tmp_path, text.replace("\n", end).encode(encoding), name) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nFrom;TO;Probability;Reward\ncafé;b;0,25;Binomial(4; "
        "0,5)\ncafé;7;0,75;1.234,5\nb;7;1;2",
        "from\tto\tprobability\treward\ncafé\tb\t25 %\tbinomial(4, "
        "0,5)\ncafé\t7\t3/4\t1234,5\nb\t7\t100%\t2",
        "My model,,,\n\n from , to,probability,reward\n café ,b,.25,binomial(4, 0.5)\n"
        ',,,\ncafé,7,75%, "1,234.5"\nb,7,1,2\n\n',
        "id,reward,note,probability,to,from\n1,binomial(4,0.5),x,0.25,b,café\n2,1234.5,,0.75,7,café\n3,2,,1,7,b",
        TEXT.replace("0.25", "０．２５") + "Total,,2,\n",
        TEXT.replace("\n", ",\n") + "# checked by hand\n",
    ],
)
def test_spellings(tmp_path, text):
    assert loaded(tmp_path, text) == CLEAN


def test_counts_and_named_rewards(tmp_path):
    model = loaded(tmp_path, "from,to,count,Reward: Cost,reward:time\na,a,30,,2\na,t,10,5,2")
    assert [smrm.solve(model, "t", reward=name).mean() for name in model.reward_names] == [5, 8]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,t,1,2,5", "Row 2: '5' stands past the last header"),
        ('a,t,1,"1,234"', "Row 2, column `reward`: '1,234' could be 1.234 or 1234"),
        ("a,t,1,2\n,t,1,2", "Row 3, column `from`: The state is missing"),
        ("a,t,1,", "Row 2, column `reward`: The number is missing"),
        ("\na,t,-1,2", r"Row 3 \('a' -> 't'\): the probability is -1"),
        ('a,t,"1,0","empirical([1,5])"', "could be empirical"),
        ("a,t,N/A,1", "Row 2, column `probability`: The number is missing"),
        ("a,#REF!,1,1", "Row 2, column `to`: .#REF!. is a spreadsheet.s error"),
        ("a,t,1,#DIV/0!", "Row 2, column `reward`: .#DIV/0!. is a spreadsheet.s error"),
        ("a,t,1,poison(2)", "Row 2.*Did you mean 'poisson'"),
    ],
)
def test_what_is_ambiguous_names_its_row(tmp_path, rows, words):
    with pytest.raises(smrm.ModelError, match=words):
        loaded(tmp_path, f"from,to,probability,reward\n{rows}")


def test_what_looks_like_a_slip_warns(tmp_path):
    for twin in ("B", "b.", "ｂ"):
        with pytest.warns(smrm.ModelWarning, match="spell it one way"):
            loaded(tmp_path, TEXT.replace("\nb,", f"\n{twin},"))
    with pytest.warns(smrm.ModelWarning, match="Windows-1252"):
        loaded(tmp_path, TEXT.replace("café", "кафе").encode("cp1251"))


def workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in rows:
        sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    rows = [["Title"], [], [None, "From", "To", "Probability", "Reward"]]
    rows += [[None, "café", "b", "25%", "binomial(4, 0.5)"], [None, "café ", "7", 0.75, 1234.5]]
    assert smrm.load(workbook(tmp_path / "m.xlsx", [*rows, [None, "b", 7.0, 1, "2"]])) == CLEAN
    with pytest.raises(smrm.ModelError, match="Row 6 has the date"):
        smrm.load(
            workbook(tmp_path / "m.xlsx", [*rows, [None, "b", 7, datetime.date(2020, 1, 3), 2]])
        )


def test_a_workbook_that_unpacks_to_too_much(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "m.xlsx", []), "a") as archive:
        archive.writestr("xl/more.xml", "")
        archive.getinfo("xl/more.xml").file_size = 3 * 2**30
    with pytest.raises(smrm.LimitError, match="unpacks"):
        smrm.load(tmp_path / "m.xlsx")


def test_a_formula_stays_text(tmp_path):
    model = smrm.Model([("=SUM(A1)", "@x", 1, 1)])
    for name in ("m.csv", "m.xlsx"):
        smrm.save(model, tmp_path / name)
        assert smrm.load(tmp_path / name) == model
    assert "\n'=SUM(A1),'@x" in (tmp_path / "m.csv").read_text()
    assert openpyxl.load_workbook(tmp_path / "m.xlsx").active["A2"].data_type == "s"


@pytest.mark.filterwarnings("ignore:These are different states")
def test_frames_and_graphs():
    for model in (
        smrm.example("robot"),
        CLEAN,
        smrm.Model([(1, "1", "p", {"x": 1})], parameters={"p": 1}),
    ):
        assert smrm.Model.from_frame(model.to_frame()) == model
        assert smrm.Model.from_networkx(model.to_networkx()) == model
    frame = pd.DataFrame(
        {"From": [0, 0], "to": [0, 1], "count": [1, 3], "reward": [stats.zipf(9), 1]}
    )
    graph = nx.DiGraph([("a", "t", {"probability": 1, "reward": {"time": "poisson(2)"}})])
    assert smrm.solve(smrm.Model.from_frame(frame, target=1)).cdf(1) == 0.75
    assert smrm.solve(smrm.Model.from_networkx(graph, target="t")).mean() == 2


def test_convert(run, tmp_path):
    (tmp_path / "m.csv").write_text(TEXT, encoding="utf-8")
    assert (
        run("convert", tmp_path / "m.csv", tmp_path / "m.toml", "--target", "7", "--start", "b")[0]
        == 0
    )
    assert smrm.solve(smrm.load(tmp_path / "m.toml")).mean() == 2
    with pytest.warns(smrm.ModelWarning, match="cannot hold the start; the target"):
        smrm.save(smrm.load(tmp_path / "m.toml"), tmp_path / "m.xlsx")
    assert run("convert", "example:robot", tmp_path / "m.dot")[0] == 0
    assert '[label="l4\\n[done]", peripheries=2]' in (tmp_path / "m.dot").read_text()
    status, _, err = run("convert", "example:robot", tmp_path / "m.tra")
    assert (status, "random reward" in err, (tmp_path / "m.tra").exists()) == (2, True, False)


def test_an_empty_column_of_rewards_warns(tmp_path):
    with pytest.warns(smrm.ModelWarning, match="'reward:cost' is empty"):
        loaded(tmp_path, "from,to,count,reward:cost,reward:time\na,a,30,,2\na,t,10,,2")
