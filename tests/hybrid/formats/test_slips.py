"""Stray quotes, bare decimal commas and odd spellings of a state never pass in silence."""

import pandas as pd
import pytest

import smrm
from hybrid.formats.policies import read_policy

pytestmark = pytest.mark.filterwarnings("ignore:Only . stays", "ignore:About .* mean stay")


def policy(path):
    rows = [(k, action, k + 1, 1, 1) for k in range(4) for action in ("go", "wait")]
    return read_policy(path, smrm.DecisionModel(rows), None)


TABLES = {
    "model": (smrm.load, "from,to,count,reward,note", "{0},{1},1,2,"),
    "log": (smrm.fit, "id,from,to,duration,note", "{0},a,b,{1},"),
    "policy": (policy, "state,action,spent_up_to,note", "{0},go,,"),
}


@pytest.fixture(params=TABLES)
def read(request, tmp_path):
    def with_notes(*notes):
        reader, header, row = TABLES[request.param]
        rows = [row.format(k, k + 1) + note for k, note in enumerate(notes)]
        (path := tmp_path / "table.csv").write_text("\n".join([header, *rows, ""]))
        return reader(path)

    return with_notes


@pytest.mark.parametrize("rest", ["ok", "x" * 70_000], ids=["small", "large"])
def test_an_open_quote_is_an_error_at_its_row(read, rest):
    with pytest.raises((smrm.ModelError, smrm.QueryError), match=r"Row 4: .* never closed"):
        read('"two\nlines"', '"see log', rest, rest)


def test_ditto_marks_get_a_warning(read):
    with pytest.warns(smrm.ModelWarning, match=r"Row 3: .* runs on to row 4"):
        read("ok", '"', '"', "ok")


def test_proper_notes_pass(read):
    assert read('6" pipe', '"colours:\nred, green, blue, grey, ""teal"""', "7", ",") is not None


def test_an_open_quote_that_loses_no_row_still_loads(tmp_path):
    (path := tmp_path / "m.csv").write_text('from,to,count,reward,note\na,b,1,2,\nb,c,1,2,"see\n')
    with pytest.warns(smrm.ModelWarning, match=r"Row 3: .* never closed"):
        assert list(smrm.load(path).states) == ["a", "b", "c"]


@pytest.mark.parametrize("others", ["", ","])
@pytest.mark.parametrize("kind", ["model", "log"])
def test_a_decimal_comma_that_spills_into_a_note(tmp_path, kind, others):
    reader, header, row = TABLES[kind]
    rows = [row.format(k, k + 1) + "5," * (k == 2) + others for k in range(4)]
    (path := tmp_path / "table.csv").write_text("\n".join([header, *rows]))
    with pytest.warns(smrm.ModelWarning, match=r"Row 4 has more cells.*,5'"):
        reader(path)


def test_a_decimal_comma_in_a_policy(tmp_path):
    text = "state,action,spent_above,spent_up_to,note\n0,go,,2,5,\n0,wait,2,,\n"
    (path := tmp_path / "policy.csv").write_text(text)
    with pytest.warns(smrm.ModelWarning, match=r"Row 2 has more cells.*'2,5'"):
        policy(path)


def test_a_comma_after_every_row_passes(tmp_path):
    (path := tmp_path / "m.csv").write_text("from,to,count,reward,year\na,b,1,2,5,\nb,c,1,2,6,\n")
    assert smrm.solve(smrm.load(path), "c").mean() == pytest.approx(4)


@pytest.mark.parametrize("cell", ["55.0", "055", "+55", "\uff15\uff15"])
def test_another_spelling_of_an_integer(tmp_path, cell):
    text = f"from,to,count,reward\n55,56,1,2\n55,{cell},1,2\n"
    (path := tmp_path / "m.csv").write_text(text, encoding="utf-8")
    with pytest.warns(smrm.ModelWarning, match="alike: 55 and '"):
        smrm.load(path)


@pytest.mark.parametrize(
    ("name", "twin", "words"),
    [(55, "55", "55 and '55'"), ("5", "5.0", "'5.0'"), ("\xe9", "e\u0301", "two Unicode forms")],
)
def test_twins_in_a_frame(name, twin, words):
    frame = pd.DataFrame([(name, twin, 1, 2)], columns=["from", "to", "count", "reward"])
    with pytest.warns(smrm.ModelWarning, match=words):
        smrm.Model.from_frame(frame)


def test_strings_of_bits_are_no_twins():
    names = ["0", "00", "1", "01", "001"]
    assert list(smrm.Model([(name, name, 1, 1) for name in names]).states) == names


@pytest.mark.parametrize(
    ("suffix", "text", "words"),
    [
        (".tra", "2 1\n0 9 1", "Line 2 names state 9, but the states are 0 to 1"),
        (".tra", "2 1\n-1 1 1", "Line 2 names state -1"),
        (".tra", "2 1\n0 1 nan", "Line 2: 'nan' is not a number"),
        (".tra", "ctmc\n0 1 inf", "Line 2: 'inf' is not a number"),
        (".lab", '0="init"\n9: 0', "m.lab: Line 2 names state 9"),
        (".srew", "2 1\n9 1", "m.srew: Line 2 names state 9"),
        (".trew", "2 1\n\n0 1 nan", "m.trew: Line 3: 'nan' is not a number"),
    ],
)
def test_explicit_files_name_the_line_and_the_cause(tmp_path, suffix, text, words):
    (path := tmp_path / "m.tra").write_text("2 1\n0 1 1")
    path.with_suffix(suffix).write_text(text)
    with pytest.raises(smrm.ModelError, match=words):
        smrm.load(path)
