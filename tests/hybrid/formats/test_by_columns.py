"""Tables that are read by columns, against the reading of each row and each cell by itself."""

import random
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import smrm
from hybrid.formats import cells, chances, delimited, numbers, spans, tabular

ODD_CELLS = [
    *("", " ", "#N/A", "Err:502", "'1", "007", "-0", "\xa0a", " a ", "# c", "to", "A", "\u200b"),
    *(
        "1.234",
        "1,234",
        "1.234,5",
        "0,5",
        "1/2",
        "50%",
        "1e-3",
        "1e400",
        "1e-295",
        "-1",
        "nan",
        "0",
    ),
    *("1_0", "1.2.3", ".5", "+.5", "\uff11", "0.50000000000000000001", "9" * 20, "(5)", "5 EUR"),
    *("$1,450", "gamma(2, 3)", "gamma(2; 3)", "1 - p", "1:30", 'a"b', '"', '"a""b"', '"a\nb"'),
]
STATES = [["a", "b", "c"], ["1", "2", "0"], ["état", "1", "a long name, one", "a long name, two"]]
REWARDS = [["reward"], [], ["reward:a", "reward:b"], ["cost"], ["action", "reward"], ["reward", ""]]


def messy_table(rng):
    delimiter, mess = rng.choice(",,;\t|"), rng.choice([0, 0.02, 0.05, 0.2])
    chance = rng.choice(["probability", "probability", "count", "rate", "Probability (%)"])
    titles, states = ["from", "to", chance, *rng.choice(REWARDS)], rng.choice(STATES)
    if rng.random() < 0.4:
        rng.shuffle(titles)
    rows = [["A title"], titles][rng.randint(0, 1) :]
    for state in states:
        for action in ["go", "wait"][: 1 + ("action" in titles)]:
            x = rng.random()
            for p in rng.choice([["1.000"], ["0.25", "0.750"], ["1/3", "2/3"], [x, 1 - x]]):
                known = {
                    "from": state,
                    "to": rng.choice(states),
                    chance: p,
                    "action": action,
                    "": "",
                }
                row = [
                    known.get(k, rng.choice(["2", "1.250", "1e2", "gamma(2, 3)"])) for k in titles
                ]
                rows.append([rng.choice(ODD_CELLS) if rng.random() < mess else k for k in row])
                if rng.random() < 2 * mess:
                    blank = [""] * len(titles)
                    fillers = [[], titles, ["# a"] * len(titles), blank, ["Total", *blank[1:]]]
                    rows.append(rng.choice([*fillers, row[:-1], [*row, "x"]]))
    quoted, between = rng.choice([0, 0.5, 1, 1]), delimiter + rng.choice(["", "", "  "])
    lines = (between.join(f'"{k}"' if rng.random() < quoted else str(k) for k in x) for x in rows)
    return "\n".join(lines) + rng.choice(["", "\n"])


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = smrm.load(path, constants={"p": 0.5})
            found = type(model), model.states, list(model.transitions())
        except smrm.ModelError as error:
            found = str(error)
    return found, [str(each.message) for each in caught]


def read_one_at_a_time(patch):
    patch.setattr(delimited, "_by_columns", lambda *_: None)
    patch.setattr(tabular, "plain_states", lambda *_: None)
    patch.setattr(tabular, "all_trimmed", lambda values: list(map(cells.trimmed, values)))
    patch.setattr(cells, "_UNSIGNED", cells.re.compile("(?!)"))
    for module in (cells, chances, numbers):
        patch.setattr(module, "plain_floats", lambda values: np.full(len(values), np.nan))


@pytest.mark.audit(3, 200)
def test_messy_tables_give_the_same_models_errors_and_warnings(seed, tmp_path, monkeypatch):
    rng, path = random.Random(seed), tmp_path / "table.csv"
    for _ in range(30):
        path.write_text(text := messy_table(rng), encoding="utf-8")
        with monkeypatch.context() as patch:
            read_one_at_a_time(patch)
            careful = outcome(path)
        assert outcome(path) == careful, text


@pytest.mark.audit(2, 300)
def test_lines_are_cut_as_the_csv_module_cuts_them(seed):
    rng = random.Random(seed)
    lines = ["".join(rng.choices('aé ,,""', k=rng.randint(2, 9))) for _ in range(3000)]
    table = spans.Lines("\n".join(lines)).split(",", 3, 0)
    values, codes = table.distinct(0, 1, 2)
    expected = [next(delimited.row_reader(lines[i], ",")) for i in table.lines]
    assert len(expected) > 100
    assert np.array(values, object)[codes].reshape(-1, 3).tolist() == expected


@pytest.mark.parametrize("mixer", [spans._MIXER, np.uint64(0), np.uint64(1)])
def test_cells_stay_apart_however_poor_the_hash(mixer, monkeypatch):
    monkeypatch.setattr(spans, "_MIXER", mixer)
    rng = random.Random(0)
    words = ["a" * rng.choice([17, 16, 8, 7, 0]) + rng.choice(["", "a", "é"]) for _ in range(600)]
    text = "\n".join(f"{a},{b}" for a, b in zip(words[::2], words[1::2], strict=True))
    values, codes = spans.Lines(text).split(",", 2, 0).distinct(0, 1)
    assert values == list(dict.fromkeys(words))
    assert [values[k] for k in codes] == words


def test_an_error_names_its_line_far_down_a_table_with_gaps(tmp_path):
    lines = ["from,to,probability,reward", *(f"s{k},s{k + 1},1,2" for k in range(9000))]
    lines[100:100] = ["", "# a remark", "s,s0,1,gamma(2, 3)"]
    lines[8000] = "t,s0,one half,2"
    (path := tmp_path / "long.csv").write_text("\n".join(lines))
    with pytest.raises(smrm.ModelError, match="Row 8001, column `probability`"):
        smrm.load(path)


def test_long_decimals_and_fractions_stay_exact(tmp_path):
    given = ["0.33333333333333333333", "1/3", "0.3333333333333333"]
    (path := tmp_path / "t.csv").write_text(
        "from,to,probability\n" + "".join(f"a,b,{p}\n" for p in given)
    )
    assert [row[2] for row in smrm.load(path).transitions()] == list(map(Fraction, given))


@pytest.mark.parametrize("ends", [("1", "2"), (1, 2), (" a", "'b")])
def test_a_frame_keeps_its_states_as_they_are(ends):
    frame = pd.DataFrame([(*ends, 1.0, 3)], columns=["from", "to", "probability", "reward"])
    assert smrm.Model.from_frame(frame).states == ends
