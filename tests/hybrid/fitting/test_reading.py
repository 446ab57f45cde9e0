"""Logs and tables give the stays that they record, or an error that names the row."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest

import smrm
from hybrid.errors import collected_warnings
from hybrid.fitting.reading import read_stays
from hybrid.fitting.times import differences

LOG = "case,state,time\nA,new,0\nA,open,1.5\nA,done,4\nB,new,1\nB,open,3\nC,new,2\nC,done,9\n"
STAYS = "case,from,to,duration\nA,new,open,1.5\nA,open,done,2.5\n"
STAYS += "B,new,open,2\nB,open,,7\nC,new,done,7\n"
EXPECTED = [
    (0, "new", "open", 1.5),
    (0, "open", "done", 2.5),
    (1, "new", "open", 2),
    (1, "open", None, 7),
    (2, "new", "done", 7),
]
SPANS = "id,from,to,start,stop\n"
DURATIONS = "id,from,to,duration\n"
AT_RISK = "id,from,to,Tstart,Tstop,status\n"
EVENTS = "case,state,time\n"


def listed(reading):
    stays = reading.stays
    names = np.array([*stays.states, None], object)
    columns = stays.case, names[stays.source], names[stays.destination], stays.duration
    return list(zip(*(each.tolist() for each in columns), strict=True))


def frame(text):
    return pd.read_csv(io.StringIO(text))


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **keywords):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_stays(tmp_path / name, **keywords)

    return read


@pytest.mark.parametrize(
    ("text", "keywords", "shape"),
    [
        (LOG, {"until": 10}, "event log"),
        (LOG + "B,cens,10\n", {}, "event log"),
        (LOG + "B,open,10\n", {"censored": "same"}, "event log"),
        (STAYS, {}, "stays"),
        (STAYS.replace(",,", ",Censored,"), {}, "stays"),
        (STAYS.replace(",,", ",lost,"), {"censored": "lost"}, "stays"),
        (STAYS.replace(",,", ",open,"), {"censored": "same"}, "stays"),
        (
            SPANS
            + "C,new,done,2,9\nB,open,,3,\nA,open,done,1.5,4\nB,new,open,1,3\nA,new,open,0,1.5",
            {"until": 10},
            "stays",
        ),
        (
            SPANS + "A,new,open,0,1.5\nA,open,done,1.5,4\nB,new,open,1,3\nC,new,done,2,9",
            {"until": 10},
            "stays",
        ),
        (
            "id,from,to,time\nA,new,open,1.5\nA,open,done,4\nB,new,open,2\nB,open,,9\nC,new,done,7",
            {"columns": {"stop": "time"}},
            "stays",
        ),
        (
            AT_RISK + "A,new,open,0,1.5,1\nA,new,done,0,1.5,0\nA,open,done,1.5,4,1\n"
            "B,new,done,0,2,0\nB,new,open,0,2,1\nB,open,done,2,9,0\n"
            "C,new,open,0,7,0\nC,new,done,0,7,1",
            {},
            "stays at risk",
        ),
    ],
)
def test_every_shape_gives_the_same_stays(read, text, keywords, shape):
    for reading in (read(text, **keywords), read_stays(frame(text), **keywords)):
        assert (listed(reading), reading.shape) == (EXPECTED, shape)
        assert reading.stays.states == ("done", "new", "open")
        assert reading.stays.final.tolist() == [True, False, False]
        assert reading.stays.first.tolist() == [1, 1, 1]


@pytest.mark.audit(3, 200)
def test_random_histories_in_every_shape_and_order(seed):
    random = np.random.default_rng(seed)
    events, spans, expected = [], [], []
    for case in range(30):
        state, time = "a", int(random.integers(50))
        events.append((f"c{case:02}", state, time / 10))
        while state not in ("end", None):
            stop, following = time + int(random.integers(1, 40)), random.choice(["a", "b", "end"])
            stop, following = (stop, str(following)) if stop <= 90 else (90, None)
            expected.append((case, state, following, (stop - time) / 10))
            spans.append((f"c{case:02}", state, following, time / 10, stop / 10))
            events += [(f"c{case:02}", following, stop / 10)] * (following is not None)
            state, time = following, stop
    log = pd.DataFrame(events, columns=["case", "state", "time"])
    table = pd.DataFrame(spans, columns=["case", "from", "to", "start", "stop"])
    for data in (log, table):
        shuffled = data.sample(frac=1, random_state=seed)
        assert listed(read_stays(shuffled, until=9, final="end")) == expected


@pytest.mark.parametrize(
    "header",
    [
        "Case ID,Activity,Timestamp",
        "case:concept:name,concept:name,time:timestamp",
        "ticket_id,STATUS,changed_at",
        "PatientID,Stage,Day",
    ],
)
def test_usual_headers_of_a_log(read, header):
    reading = read(LOG.replace("case,state,time", header), until=10)
    assert listed(reading) == EXPECTED
    assert reading.roles == dict(zip(["case", "state", "time"], header.split(","), strict=True))


def test_headers_that_the_user_names_and_columns_in_the_index():
    table = frame(STAYS).set_axis(["Who", "h", "j", 7], axis=1).set_index("Who")
    columns = {"case": "who", "from": "h", "to": "j", "duration": 7}
    assert listed(read_stays(table, columns=columns)) == EXPECTED


R_TABLE = (
    '"id" "from" "to" "duration"\n"1" "A" "new" "open" 1.5\n"2" "A" "open" "done" 2.5\n'
    '"3" "B" "new" "open" 2\n"4" "B" "open" "cens" 7\n"5" "C" "new" "done" 7\n'
)


@pytest.mark.parametrize(
    "content",
    [
        STAYS.replace(",", ";").replace(".", ","),
        STAYS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        STAYS.replace(",", "|").encode("utf-8-sig"),
        STAYS.replace(",", " , ").replace("\n", "\r"),
        STAYS.replace("\n", ",,\n"),
        "sep=;\n" + STAYS.replace(",", ";"),
        STAYS.replace(",,", ",cens,").replace(",", "   "),
        R_TABLE,
        R_TABLE.replace(" ", ","),
        '"",' + R_TABLE.replace(" ", ","),
        gzip.compress(STAYS.encode()),
    ],
    ids=range(11),
)
def test_ways_to_save_text(read, content):
    assert listed(read(content)) == EXPECTED


def test_every_row_that_is_left_out_is_counted(read):
    header, *rows = STAYS.splitlines()
    lines = ["Stays in 2024", "", header, *rows[:2], "", ",,,", header, *rows[2:], "Total,,,20"]
    reading = read("\n".join([*lines, "C,done,,3"]), final="done")
    assert listed(reading) == EXPECTED
    assert reading.notes == (
        "Left out 2 rows above the header.",
        "Left out 2 rows with nothing in the columns that are read.",
        "Left out 1 row with the headers again.",
        "Left out 1 row of totals.",
        "Left out 1 stay in or after a final state.",
    )
    notes = read(LOG + "A,done,5\nB,open,4\n", until=10).notes
    assert notes[0] == "Left out 1 event after a final state."
    assert notes[1].startswith("Took 1 event with the same state as the one before")


def test_a_workbook_with_a_title_dates_and_merged_cases(tmp_path):
    import openpyxl

    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["About this export"])
    sheet = book.create_sheet("Log")
    for row in (["Tickets"], [], ["Case ID", "Activity", "Timestamp"]):
        sheet.append(row)
    for case, state, days in frame(LOG).itertuples(index=False):
        sheet.append([case, state, pd.Timestamp("2024-01-01") + pd.Timedelta(days=days)])
    sheet.merge_cells("A4:A6")
    book.save(path)
    reading = read_stays(path, until="2024-01-11")
    assert (listed(reading), reading.stays.unit) == (EXPECTED, "days")
    book.copy_worksheet(sheet)["C7"] = "#REF!"
    book.save(path)
    assert listed(read_stays(path, until="2024-01-11", sheet="Log")) == EXPECTED
    with pytest.raises(smrm.ModelError, match="Pick one, as in sheet='Log'"):
        read_stays(path)
    with pytest.raises(smrm.ModelError, match=r"Row 7, column 'Timestamp'.*#REF!"):
        read_stays(path, sheet="Log Copy")


def test_na_is_a_name_and_a_whole_decimal_is_an_integer(read):
    text = EVENTS + "NA,NA,0\nNA,2.0,1\nnull,None,0\nnull,2,3\n7,NA,0\n7.0,2,5\n007,NA,1\n007,2,3"
    assert listed(read(text)) == [
        (0, "NA", 2, 2),
        (1, "NA", 2, 5),
        (2, "NA", 2, 1),
        (3, "None", 2, 3),
    ]
    table = pd.DataFrame({"from": [1, 2, 2], "to": [2.0, 3.0, None], "duration": [1, 2, 3]})
    assert listed(read_stays(table)) == [(0, 1, 2, 1), (1, 2, None, 3), (2, 2, 3, 2)]


@pytest.mark.parametrize("twin", ["Geprüft", "gepru\u0308ft"])
def test_states_that_are_spelled_two_ways_get_a_warning(twin):
    table = pd.DataFrame({"from": "new", "to": ["geprüft", twin] * 30, "duration": range(1, 61)})
    with pytest.warns(smrm.ModelWarning, match="spell it one way"):
        smrm.fit(table, family="empirical")


def test_complete_cases_end_after_their_last_event(read):
    stays = listed(read(LOG, final="all"))
    ends = [(0, "done", "end", 0), (1, "open", "end", 0), (2, "done", "end", 0)]
    assert [each for each in stays if each[2] == "end"] == ends
    assert listed(read(STAYS.replace("B,open,,7\n", ""), final="all")) == stays
    assert "end_2" in read(LOG.replace("open", "end"), final="all").stays.states


@pytest.mark.parametrize(
    ("header", "cell", "unit", "expected"),
    [
        ("duration", "36", None, (36, None)),
        ("duration", "36", "weeks", (36, "weeks")),
        ("Duration (hours)", "36", None, (36, "hours")),
        ("duration_hours", "36", "days", (1.5, "days")),
        ("Duration (ms)", "480", "seconds", (0.48, "seconds")),
        ("Duration (ms)", "480", None, (480, None)),
        ("Duration (s)", "90", "minutes", (1.5, "minutes")),
        ("Duration (months)", "48", "years", (4, "years")),
        ("duration", "36:00:00", None, (1.5, "days")),
        ("duration", "1:30", "minutes", (90, "minutes")),
        ("duration", '"1,234.5"', None, (1234.5, None)),
    ],
)
def test_units_of_durations(read, header, cell, unit, expected):
    stays = read(f"from,to,{header}\na,b,{cell}\n", unit=unit).stays
    assert (*stays.duration, stays.unit) == expected


def test_numbers_keep_all_their_digits(read):
    values = np.random.default_rng(0).exponential(size=200) * 10.0 ** np.arange(-5, 5).repeat(20)
    text = "from,to,duration\n" + "".join(f"a,b,{each!r}\n" for each in values.tolist())
    assert read(text).stays.duration.tolist() == sorted(values)


def test_differences_keep_ties_and_small_gaps():
    start = np.arange(1000) / 10
    assert set(differences(start, np.arange(1, 1001) / 10)) == {0.1}
    assert len(set(differences(start, start + 1 / 3))) == 1
    assert differences(np.array([1.0, 0]), np.array([1 + 2**-30, 1])) == pytest.approx([2**-30, 1])


def test_the_date_and_the_time_of_day_in_two_columns(read, tmp_path):
    text = "case,state,Date,Time\nA,new,13/01/2024,11:00 PM\nA,done,15/01/2024,1:30 AM\n"
    assert read(text).roles == {"case": "case", "state": "state", "time": "Date + Time"}
    stamps = pd.Series(pd.to_datetime(["2024-01-13 23:00", "2024-01-15 01:30"]))
    table = frame(text).assign(Date=stamps.dt.normalize(), Time=stamps.dt.time)
    table.to_excel(tmp_path / "log.xlsx")
    since_midnight = table.assign(Time=stamps - table["Date"])
    for data in (tmp_path / "data.csv", tmp_path / "log.xlsx", table, since_midnight):
        assert listed(read_stays(data, unit="hours")) == [(0, "new", "done", 26.5)]
    for elapsed in ([0, 30], ["0:00", "30:00"], stamps.dt.floor("30h").astype(str)):
        reading = read_stays(table.assign(Time=elapsed), unit="hours")
        assert (*reading.stays.duration, reading.roles["time"]) == (30, "Time")


def test_a_table_with_lifecycles_is_read_as_xes_is():
    log = frame(LOG).assign(**{"lifecycle:transition": "COMPLETE"})
    starts = log.assign(**{"lifecycle:transition": "start", "time": log["time"] - 0.5})
    reading = read_stays(pd.concat([starts, log]), until=10)
    assert listed(reading) == EXPECTED
    assert reading.notes == ("Left out 7 events whose 'lifecycle:transition' is not 'complete'.",)
    with pytest.raises(smrm.ModelError, match="No event is 'complete'"):
        read_stays(starts)


def test_numbers_that_count_dates(read):
    serials = "case,state,Timestamp\nA,new,45294.25\nA,done,45295.75\n"
    with pytest.warns(smrm.ModelWarning, match="numbers of hours.*date_format='spreadsheet'"):
        read(serials, unit="hours")
    assert read(serials, unit="hours", date_format="spreadsheet").stays.duration == [36]
    assert read(serials, unit="hours", date_format="number").stays.duration == [1.5]
    unix = EVENTS + "A,new,1700000000\nA,done,1700086400\n"
    with pytest.warns(smrm.ModelWarning, match="seconds since 1970"):
        read(unix, unit="days")
    assert read(unix, unit="seconds").stays.duration == [86400]


@pytest.mark.parametrize("header", ["censored", "is_censored", "Event"])
def test_a_column_that_may_mark_censoring_is_never_passed_over_in_silence(read, header):
    text = f"from,to,duration,{header}\na,b,1,1\na,b,2,0\n"
    with pytest.raises(smrm.ModelError, match=f"'{header}' may say which stays are censored"):
        read(text)
    assert read(text, columns={"status": header}).stays.is_censored.sum() == 1
    assert read(text, columns={"status": ""}).stays.is_censored.sum() == 0


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (LOG, {}, "1 case did not reach a final state.* data, 9. .*`until`.*`final`"),
        (STAYS.replace(",,", ",open,"), {}, "In 1 case, the last stay.*censored='same'"),
        (STAYS.replace(",,", ",NA,"), {}, "'NA' in the column `to`.*censored='NA'"),
        (STAYS, {"censored": "lots"}, "'lots', which is nowhere in the column 'to'"),
        (STAYS.replace("B,open,,7\n", ""), {}, "enters a state that is not final, as row 4"),
        (EVENTS + "A,a,23:00\nA,b,01:00", {}, "times and no dates"),
        (EVENTS + "A,b,2024-01-01\nA,a,1900-01-01", {}, "Row 3.*1900-01-01 is over ten years"),
        (EVENTS + "A,c,2\nA,b,2\nA,a,1", {}, "from the newest to the oldest"),
    ],
)
def test_doubts(read, text, keywords, message):
    with collected_warnings(smrm.ModelWarning) as caught:
        read(text, **keywords)
    assert re.search(message, str(caught[0]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Title\n\n" + DURATIONS + "1,a,b,1\n\n2,a,b,-1\n3,a,b,-2",
            "Row 6, .*negative. Correct.*1 more",
        ),
        (SPANS + "1,a,b,5,4", "Row 2, column 'stop'.*negative. Correct"),
        (SPANS + "1,a,b,0,4\n1,b,c,3,5", "Row 3, column 'start'.*overlaps.*row 2.*correct"),
        (SPANS + "1,a,b,0,4\n1,a,b,0,4", "Row 3.*overlaps.*there twice"),
        (SPANS + "1,a,b,0,4\n1,b,c,5,6", "Row 3.*gap.*row 2. Add the missing stay"),
        (SPANS + "1,a,,2024-01-01,9999-12-31", "Row 2, column 'stop': A date so late"),
        (SPANS + "1,a,b,,4", "Row 2, column 'start': The time is missing"),
        (DURATIONS + "1,a,b,1\n1,c,d,1", "Row 3.*in 'c', but the case entered 'b' in row 2"),
        (DURATIONS + "1,a,,1\n1,a,b,1", "Row 3.*after its censored stay in row 2"),
        (DURATIONS + "1,a,b,", "Row 2, column 'duration': The time is missing"),
        (DURATIONS + "1,a,b,1\n2,a,,", "Row 3.*how long the stay had lasted"),
        (DURATIONS + "1,a,b,inf", "Row 2.*infinite"),
        (DURATIONS + "1,a,b,1\n2,a,b,soon", "Row 3.*'soon' is not a number"),
        (DURATIONS + "1,a,b,1\n2,a,b,1,5", "Row 3: 5 stands past the last header"),
        (DURATIONS + "1,a,b,1\n" * 250 + "2,a,b,1,,,5", "Row 252: .* past the last header"),
        (DURATIONS + '1,a,b,1\n2,"a,b,1', "Row 3: A quotation mark is never closed"),
        (DURATIONS + "1,a,b,1\n,a,b,1", "Row 3, column 'id': The cell is empty"),
        (DURATIONS + "#REF!,a,b,1", "Row 2, column 'id'.*spreadsheet's error"),
        ("from;to;duration\na;b;1.250", "Row 2.*could be 1.250 or 1250"),
        ("id from to duration\n1 a b 1\n2 a 3", "Row 3 has fewer cells"),
        (AT_RISK + "1,a,b,0,1,1\n1,a,c,0,1,1", "Row 3.*already has status 1 in row 2"),
        (AT_RISK + "1,a,b,0,1,2", "Row 2.*2 is no status"),
        (EVENTS + "A,a,2024-01-01\nA,b,2024-02-30", "'2024-02-30' .Row 3, column 'time'.*Correct"),
        (EVENTS + "A,a,01/02/2024\nA,b,03/02/2024", "Row 2.*date_format='day first'"),
        (EVENTS + "A,a,2024-01-01\nA,b,", "Row 3, column 'time': The time is missing"),
        (EVENTS + "A,a,0\nA,cens,1\nA,b,2", "Row 3.*marks censoring"),
        (EVENTS + "A,a,0\nB,b,1", "nothing to fit"),
        ("case,state,moment\nA,a,1", "role `time`.*'moment'.*columns={'time': 'HEADER'}"),
        ("from,to,time\na,b,1", "columns={'duration': 'time'}.*columns={'stop': 'time'}"),
        ("case,status,stage,time\nA,a,b,1", "'status' and 'stage' could each be `state`"),
        ("id,from,to,stop\n1,a,b,2024-01-01", "nothing says when the first stays began"),
        (EVENTS, "no rows under the header"),
        ("", "The table is empty"),
    ],
    ids=lambda value: value[-25:],
)
def test_an_error_names_the_file_the_row_and_the_remedy(read, text, message):
    with pytest.raises(smrm.ModelError, match=rf"data\.csv: .*{message}") as caught:
        read(text)
    assert " --" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (LOG, {"until": 8}, "Row 8.*after `until`"),
        (LOG, {"until": "2024-01-01"}, "the times in the data are numbers"),
        (LOG, {"final": "don"}, "not a state of the data.*'done'"),
        (LOG, {"columns": {"time": "tim"}}, "No column is headed 'tim'.*'time'"),
        (LOG, {"columns": {"when": "time"}}, "'when', which is no role"),
        (LOG, {"columns": {"state": "state", "to": "time"}}, "mixes the roles"),
        (LOG, {"columns": ["case"]}, "Give a dict"),
        (LOG, {"sheet": "Log"}, "only for workbooks"),
        (LOG, {"date_format": "iso?"}, "`date_format` is 'iso"),
        (STAYS, {"until": 10}, "gives only durations"),
        (STAYS, {"final": "all"}, "Row 5.*every case is complete"),
        (gzip.compress(LOG.encode(), mtime=0)[:-9], {}, "damaged or cut short"),
    ],
    ids=range(12),
)
def test_keywords_that_do_not_suit_the_data(read, text, keywords, message):
    with pytest.raises((smrm.ModelError, smrm.QueryError), match=message):
        read(text, **keywords)


@pytest.mark.parametrize(
    "text",
    [
        EVENTS + "A,new,0\nA,done,2\nA,new,3\nA,done,9\nB,new,1\nB,done,5\n",
        DURATIONS + "A,new,done,2\nA,done,new,1\nA,new,done,6\nB,new,done,4\n",
    ],
)
def test_a_reopened_case_ends_at_its_first_final_state(text, read):
    with pytest.warns(smrm.ModelWarning, match="1 case went on after a final state.*row 3"):
        reading = read(text, final="done")
    assert listed(reading) == [(0, "new", "done", 2), (1, "new", "done", 4)]
    assert any("Left out 2 " in each for each in reading.notes)


def test_final_states_that_are_in_doubt_are_named(read):
    with pytest.warns(smrm.ModelWarning, match="none was taken as final"):
        read(EVENTS + "A,up,0\nA,down,2\nA,up,3\n", until=4)
    text = DURATIONS + "A,new,done,2\nB,new,Still_open,4\n"
    with pytest.warns(smrm.ModelWarning, match="give censored='Still_open'"):
        read(text)
    assert listed(read(text, censored="Still_open"))[1] == (1, "new", None, 4)


def test_an_until_past_the_last_whole_day_is_doubted():
    log = smrm.generate.event_log(
        smrm.Model([("in", "out", 1, "geometric(0.25)")], target="out"), 2000, until=5, seed=0
    )
    assert read_stays(log, until=5).stays.duration.max() == 5
    with pytest.warns(smrm.ModelWarning, match="the last day whose events"):
        read_stays(log, until=6)
