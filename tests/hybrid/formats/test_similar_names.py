"""States that differ only in case or spacing get one warning, whichever way they come in."""

import json

import networkx as nx
import pandas as pd
import pytest

import smrm

ROWS = [
    ("ward", "ICU", 12, 2),
    ("Ward", "home", 88, 5),
    ("ward", "home", 8, 5),
    ("ICU", "ward", 100, 3),
]
FRAME = pd.DataFrame(ROWS, columns=["from", "to", "count", "reward"])


def saved(path):
    if path.suffix == ".json":
        rows = [dict(zip(["from", "to", "probability", "reward"], x, strict=True)) for x in ROWS]
        path.write_text(json.dumps({"transitions": rows, "normalize": True}))
    else:
        (FRAME.to_csv if path.suffix == ".csv" else FRAME.to_excel)(path, index=False)
    return path


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: smrm.Model(ROWS, normalize=True),
        lambda folder: smrm.Model.from_frame(FRAME),
        lambda folder: smrm.Model.from_networkx(
            nx.from_pandas_edgelist(FRAME, "from", "to", True, nx.DiGraph)
        ),
        lambda folder: smrm.Model.from_arrays(*zip(*ROWS, strict=True), normalize=True),
        lambda folder: smrm.Model.from_matrix([[0, 1], [1, 0]], 1, states=["ward", "Ward"]),
        lambda folder: smrm.load(saved(folder / "m.csv")),
        lambda folder: smrm.load(saved(folder / "m.xlsx")),
        lambda folder: smrm.load(saved(folder / "m.json")),
    ],
)
def test_every_way_in_warns_once(tmp_path, make):
    with pytest.warns(smrm.ModelWarning, match="'ward' and 'Ward'") as caught:
        model = make(tmp_path)
    assert len(caught) == 1
    assert {"ward", "Ward"} <= set(model.states)


@pytest.mark.parametrize(
    "twin", ["Day care", "day  care", "daycare", " day care", "day\xa0care", "day care\u200b"]
)
def test_kinds_of_slip(twin):
    with pytest.warns(smrm.ModelWarning, match="spell it one way"):
        smrm.Model([("day care", twin, 1, 1), (twin, 7, 1, 1)])


def test_many_slips_are_counted():
    with pytest.warns(smrm.ModelWarning, match="'s4' and 'S4'; and 95 more"):
        smrm.Model([(f"s{k}", f"S{k}", 1, 1) for k in range(100)])


def test_other_names_pass():
    names = ["Ward 1", "Ward 1.5", "Ward 15", "ward_1", 1, "1", "1.5", "-1", 10]
    assert list(smrm.Model([(name, name, 1, 1) for name in names]).states) == names


def test_a_pair_of_numbers_is_not_a_spelling_of_the_second():
    assert smrm.Model([("0 4", "4", 1, 1), ("4", "2 4", 1, 1)]).states == ("0 4", "4", "2 4")
