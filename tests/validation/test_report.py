"""The report's content, its table of the cdf, and its command."""

import html
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from scipy import stats

import smrm
from hybrid.errors import collected_warnings, warn
from hybrid.model.base import record_of
from hybrid.runtime.limits import Deadline, current_limits, in_force
from hybrid.runtime.progress import ticking
from validation.report import blocks, cautions, over_time, parts, policies
from validation.report.chart import _ticks
from validation.report.figures import main_figures
from validation.report.lead import chance_in_words, lead
from validation.report.lookup import tabulate
from validation.report.mathml import cases_of

RETRY = [("a", "a", 0.5, 1), ("a", "b", 0.5, 1)]
NAMES = ["<b>x</b>", "</script>", "{{ x }}", "$a_1$", "&amp;", '"q"', "\\N", "{a|b}", "é漢"]


@pytest.fixture
def unplotted(monkeypatch):
    """Leaves out Matplotlib's pictures, which are slow. The browser's test has them."""
    for module in (parts, over_time, policies):
        monkeypatch.setattr(module, "picture", lambda draw, caption, size=None: parts.Text(caption))


@pytest.fixture
def unchecked(monkeypatch):
    """Leaves out the cross-check, for the tests of other parts."""
    monkeypatch.setattr(parts, "check_part", lambda *arguments: (parts.Part(""), None))


def text_of(path):
    page = re.sub(r"<(script|style).*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", "|", page))


@pytest.mark.parametrize(
    ("rows", "cdf"),
    [
        (RETRY, stats.geom(0.5).cdf),
        ([("a", "b", 1, "gamma(2, 1)")], stats.gamma(2).cdf),
        ([("a", "b", 1, "normal(-1, 2)")], stats.norm(-1, 2).cdf),
        (
            [("a", "b", 0.5, "exponential(1)"), ("a", "b", 0.3, 1.2345), ("a", "c", 0.2, 1)],
            lambda r: 0.5 * stats.expon.cdf(r) + 0.3 * (r >= 1.2345),
        ),
    ],
)
def test_the_table_encloses_the_cdf_at_and_between_its_totals(rows, cdf):
    table = tabulate(smrm.solve(smrm.Model(rows), "b"), [0.777])
    totals, slack = table.totals, 1e-14  # the round-off of SciPy
    assert 0.777 in totals
    assert (table.low <= cdf(totals) + slack).all() and (cdf(totals) <= table.high + slack).all()
    assert (cdf(np.nextafter(totals, -np.inf)) <= table.before + slack).all()
    assert (table.before[1:] - table.low[:-1]).max() < 0.01


def test_names_stay_text_and_the_parts_come_in_order(tmp_path, unplotted):
    rows = [(a, b, 1, {"<i>": 1}) for a, b in zip(NAMES, [*NAMES[1:], NAMES[0]], strict=True)]
    model = smrm.Model(rows, target=NAMES[-1], name="</title><img src=x>")
    path = smrm.report(model, tmp_path / "r.html")
    source, text = path.read_text(encoding="utf-8"), text_of(path)
    assert all(text.count(f"|{name}|") >= 3 for name in NAMES)  # the drawing, and two rows
    assert not re.search("<b>|<i>|<img src=x", source) and source.count("</script>") == 2
    assert "The total is always 8." in text
    assert re.findall("<h2>(.*)</h2>", html.unescape(source)) == [
        "The chance of keeping a budget",
        "The model",
        "Quantiles and outcomes",
        "The closed form",
        "Over time",
        "The cross-check",
        "The model's table",
    ]


def test_a_decision_model_shows_its_policies(tmp_path, unplotted, run):
    (path := tmp_path / "m.csv").write_text(
        "from,action,to,probability,reward\na,safe,b,1,5\na,bold,b,0.5,1\na,bold,b,0.5,7\n"
    )
    status, out, _ = run("report", path, "--target", "b", "--at", 5, "-o", tmp_path / "r.html")
    assert (
        status == 0 and "at most 5 is 0.5." in out and "by any policy, is at least 0.9999." in out
    )
    assert re.search(
        r"least mean\|.*\|bold\|.*The policy of.*\|safe\|", text_of(tmp_path / "r.html"), re.S
    )


CYCLE = [("up", "run", "down", 1, "exponential(1/9)"), ("up", "idle", "down", 1, 20)]
CYCLE += [("down", "fix", "up", 1, "exponential(1)")]


def test_a_policy_gives_a_closed_form_and_a_timeline(tmp_path, unplotted, unchecked):
    model = smrm.DecisionModel(CYCLE, target="up", unit="days")
    text = text_of(smrm.report(model, tmp_path / "r.html", "down", start="up"))
    assert "These formulas hold under the policy" in text and "Times are in days." in text
    assert "|share of time in up||0.9|" in text  # 9 days up for each day down
    assert float(re.search(r"error of these figures is about (\de-\d+)", text)[1]) < 1e-12


def test_a_timeline_needs_the_actions_after_the_target(tmp_path, unplotted, unchecked):
    model = smrm.DecisionModel([*CYCLE, ("down", "wait", "up", 1, 5)], target="down")
    text = text_of(smrm.report(model, tmp_path / "r.html"))
    assert "does not say which actions" in text and "share of time" not in text


def test_a_timeline_with_no_clock_counts_steps(tmp_path, unplotted, unchecked):
    rows = [("a", "b", 1, {"x": 1, "y": 3}), ("b", "a", 1, {"x": 7, "y": 0})]
    text = text_of(smrm.report(smrm.Model(rows), tmp_path / "r.html", "b", reward="y"))
    assert "unit of steps" in text and "|rate of x||4|" in text
    assert "Time here is the number of steps." in text


def test_a_lone_reward_is_said_to_be_taken_for_time():
    model = smrm.Model([("a", "b", 1, {"cost": 3}), ("b", "a", 1, {"cost": 7})])
    words = over_time._meaning_of_time(record_of(model), "cost")
    assert "its only reward, “cost”, is taken for time" in words


def test_the_rates_of_an_imported_chain_are_not_called_counts(tmp_path):
    (path := tmp_path / "m.prism").write_text(
        "ctmc module m n:[0..1]; [] n=0 -> 0.25:(n'=1); [] n=1 -> 3:(n'=0); endmodule"
    )
    table, note = parts.table_part(smrm.load(path)).blocks
    assert (table.header[2], table.rows[0][2]) == ("rate", "0.25") and "its rate" in note.text


def test_no_mean_is_called_least_where_all_are_infinite():
    rows = [("s", "cut", "well", 0.9, 5), ("s", "cut", "dead", 0.1, 1)]
    rows += [("s", "drug", "well", 0.95, 12), ("s", "drug", "dead", 0.05, 5)]
    model, part = smrm.DecisionModel(rows, target="well"), parts.Part("")
    name = policies.add_usual_policy(part, model, {}, smrm.optimize(model))
    assert name == "the policy likeliest to arrive" and "drug" in part.blocks[-1].rows[0]


@pytest.mark.filterwarnings("default::smrm.AccuracyWarning")
def test_a_report_with_no_answer_warns(tmp_path, run):
    (path := tmp_path / "m.csv").write_text(
        "from,action,to,probability,reward\na,x,b,1,-1\na,y,b,1,2"
    )
    _, _, err = run("report", path, "--target", "b", "-o", tmp_path / "r.html")
    assert "Warning: The report has no answer" in err and "can be negative" in err


@pytest.mark.parametrize(
    "command", ["solve --at 1,000", "timeline --at 5,2,050", "sweep --vary p=0,05 example:robot"]
)
def test_a_comma_inside_a_number_does_not_make_a_list(run, command):
    status, _, err = run(*command.split(), "example:robot")
    assert status != 0 and "Write 1000 for 1,000" in err


@pytest.mark.parametrize(
    ("rows", "budget", "words"),
    [
        ([("a", "b", 1, 10)], 9, "at most 9 days is 0."),
        ([("a", "b", 1, 1)], 1, "at most 1 day is 1. The total is always 1 day."),
        ([("b", "a", 1, 1)], 0, "at most 0 days is 1."),
        ([("a", "b", 0.94996, 2920), ("a", "c", 0.05004, 1)], 3000, "probability 0.94996. If"),
        ([("a", "b", 1, 2920)], 1, "always 2920 days."),
    ],
)
def test_the_lead_is_exact_where_it_can_be(rows, budget, words):
    total, at = smrm.solve(smrm.Model(rows, unit="days"), "b"), {str(budget): budget}
    assert words in lead(total, main_figures(total, at), at)


@pytest.mark.parametrize(
    ("rows", "law", "budgets"),
    [
        ([("a", "b", 1, "exponential(1e-9)")], stats.expon(scale=1e9), [87.6, 87654, 1.4321e10]),
        ([("a", "a", 0.999, 1), ("a", "b", 0.001, 1)], stats.geom(1e-3), [3.5, 366.5, 12345.5]),
    ],
)
def test_small_chances_are_read_to_two_digits(rows, law, budgets):
    table = tabulate(smrm.solve(smrm.Model(rows), "b"), [])
    after, cdf = np.searchsorted(table.totals, budgets), law.cdf(budgets)
    low, high = table.low[after - 1], table.before[after]
    assert ((low <= cdf) & (cdf <= high) & (high - low < 0.016 * np.minimum(cdf, 1 - cdf))).all()


def test_the_chart_begins_where_the_totals_do():
    table = tabulate(smrm.solve(smrm.Model([("a", "b", 1, "25000 + poisson(3)")]), "b"), [])
    assert 24999 <= table.shown[0] < 25000 == table.least and table.shown[1] < 25015
    assert not table.high[table.totals < 25000].any()


@pytest.mark.parametrize(("sign", "loss"), [(1, "lognormal(10, 1)"), (-1, "0 - lognormal(10, 1)")])
def test_the_chart_and_the_table_reach_a_rare_loss(sign, loss):
    model = smrm.Model([("a", "b", 0.998, 0), ("a", "b", 0.002, loss)])
    table, law = tabulate(smrm.solve(model, "b"), []), stats.lognorm(1, scale=np.exp(10))
    assert law.ppf(0.99) < max(sign * each for each in table.shown) < law.ppf(0.999)
    after = np.searchsorted(table.totals, sign * 543210.9)
    bounds = np.array([table.low[after - 1], table.before[after]])
    tail = 1 - bounds if sign > 0 else bounds
    assert tail == pytest.approx(0.002 * law.sf(543210.9), rel=0.016)


def test_the_chart_holds_a_budget_and_the_table_a_long_tail():
    total = smrm.solve(smrm.Model([("a", "b", 1, "pareto(2, 1)")]), "b")
    table = tabulate(total, [100, 1e4])
    assert 100 in table.stops and table.shown[1] < 110
    assert tabulate(total, []).totals[-1] >= stats.pareto(2).isf(1e-6)


def test_a_warning_is_given_once_if_it_matters_with_advice_that_fits():
    text = "The method 'x' reaches an error of only {} in the cdf at {}. Accept that error with tol"
    more = ", or raise smrm.options(max_operations=...)."
    flat = [f"The cdf is flat around the quantile {r}. Ask for others." for r in (3, 7)]
    with collected_warnings() as caught, cautions.without_slight_errors():
        warn(text.format(1.3e-8, 5) + more, smrm.AccuracyWarning)
    assert not caught
    with collected_warnings() as caught, cautions.without_slight_errors():
        for each in (text.format(2e-5, -1) + ".", text.format(0.003, 2e16) + more, *flat, *flat):
            warn(each, smrm.AccuracyWarning)
    assert list(map(str, cautions.for_the_page(caught))) == [
        "The method 'x' reaches an error of only 0.003 in the cdf at 2e+16. It is the worst of "
        "several such errors. Raise smrm.options(max_operations=...).",
        *flat,
    ]
    assert "`smrm solve`" in str(cautions.for_the_page(caught[:1])[0])


@pytest.mark.parametrize(("needed", "count"), [(0.05, 0), (0.5, 1)])
def test_a_doubtful_plot_gets_more_work_before_it_gets_a_warning(monkeypatch, needed, count):
    least = needed * current_limits().max_operations

    def picture(draw, caption):
        if current_limits().max_operations < least:
            warn("The plot may be wrong near 1.", smrm.AccuracyWarning)

    monkeypatch.setattr(parts, "picture", picture)
    with collected_warnings() as caught:
        parts._plot(smrm.solve(smrm.Model(RETRY), "b"), "", None, None)
    assert len(caught) == count


def test_a_count_is_a_whole_number(tmp_path):
    (path := tmp_path / "m.csv").write_text("from,to,count,reward\na,b,12345,1\na,c,10.5,2\n")
    assert [row[2] for row in parts.table_part(smrm.load(path)).blocks[0].rows] == ["12345", "10.5"]


def test_the_curves_end_at_the_last_quantile_within_the_limits(tmp_path, unplotted, unchecked):
    model = smrm.Model([("a", "a", 0.9999, 1), ("a", "b", 0.0001, 1)], target="b")
    with smrm.options(max_bytes=3e5):
        text = text_of(smrm.report(model, tmp_path / "r.html"))
    assert f"The chart ends at {stats.geom(1e-4).ppf(0.05):.0f}, since" in text
    assert "|The total is 10000 on average.|" in text and "|probability|" in text


def test_a_heavy_tail_does_not_squeeze_the_chart(tmp_path, unplotted, unchecked):
    model = smrm.Model([("a", "b", 1, "pareto(0.8, 1)")], labels={"done": ["b"]})
    source = smrm.report(model, tmp_path / "r.html", "done").read_text(encoding="utf-8")
    end = json.loads(re.search(r'"shown": (\[.*?\])', source)[1])[1]
    assert stats.pareto(0.8).ppf(0.95) < end < stats.pareto(0.8).ppf(0.97)
    assert "has no finite mean" in source and "until b (done)" in source


def test_a_named_transform_is_explained(tmp_path, unplotted, unchecked):
    model = smrm.Model([("a", "b", 1, "weibull(3, 1)")], target="b")
    text = text_of(smrm.report(model, tmp_path / "r.html"))
    assert "|L_weibull|" in text and "L_weibull(s, ...) is the Laplace transform of" in text


def test_a_variance_that_underflows_is_no_constant_total(tmp_path, unplotted, unchecked):
    model = smrm.Model([("a", "b", 0.5, 1e-200), ("a", "b", 0.5, 2e-200)], target="b")
    assert "always" not in text_of(smrm.report(model, tmp_path / "r.html"))


def test_a_deadline_stops_work_before_it_starts_and_while_it_runs():
    total = smrm.solve(smrm.Model(RETRY), "b")
    with in_force(replace(current_limits(), deadline=Deadline(0))):
        with pytest.raises(smrm.LimitError, match="0 seconds for this step"):
            total.cdf(3)
        with pytest.raises(smrm.LimitError), ticking(False, "Work") as tick:
            tick(0.5)
    assert total.cdf(3) == 0.875


def test_a_page_is_written_when_every_step_runs_out_of_time(tmp_path, unplotted, monkeypatch):
    monkeypatch.setattr(blocks, "_SECONDS", 0.0)
    for model in (smrm.Model(RETRY, target="b"), smrm.DecisionModel(CYCLE, target="down")):
        with pytest.warns(smrm.AccuracyWarning, match="has no answer"):
            text = text_of(smrm.report(model, tmp_path / "r.html", at=[3]))
        assert "seconds for this step have run out" in text and "|probability|" in text


def test_a_mean_is_not_shown_as_a_check_of_the_cdf():
    checked = smrm.validate(smrm.Model(RETRY), "b", runs=100)
    exact, direct = checked._answers["exact"], checked._answers["recurrence"]
    answers = {"exact": exact._replace(cdf=exact.cdf * np.nan), "recurrence": direct}
    text = str(replace(checked, rows=checked.rows[:2], _answers=answers))
    assert "agree on the mean" in text and len(re.findall(r"\de[+-]\d", text)) == 4


def test_parts_past_the_limits_say_so(tmp_path, unplotted, run):
    page = tmp_path / "r.html"
    status, out, _ = run("report", "example:waste", "-o", page, "--max-operations", 100, "--json")
    found, text = json.loads(out), text_of(page)
    assert status == 0 and found["left_out"] and found["confirmed"] is None
    assert all(each in text for each in found["left_out"]) and "|probability|" in text


def test_disagreement_is_a_warning_on_the_page(tmp_path, unplotted, monkeypatch):
    monkeypatch.setattr(smrm.Validation, "ok", False)
    with pytest.warns(smrm.AccuracyWarning, match="do not all agree"):
        path = smrm.report(smrm.Model(RETRY), tmp_path / "r.html", "b")
    assert re.search(r"Warning\.\| The engines do not all agree", text_of(path))


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("r.pdf", {"target": "b"}, "End it with .html"),
        ("missing/r.html", {"target": "b"}, "Cannot write"),
        ("r.html", {"target": "nowhere"}, "nowhere"),
        ("r.html", {"target": "b", "at": [np.nan]}, "NaN"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, name, keywords, message):
    with pytest.raises(smrm.Error, match=message):
        smrm.report(smrm.Model(RETRY), tmp_path / name, **keywords)
    assert not list(tmp_path.iterdir())


def test_a_formula_breaks_between_its_terms_and_its_cases():
    r = sympy.Symbol("r")
    step = sympy.Heaviside(r - 2, 1)
    cases = cases_of(sympy.Piecewise((r**2 - r + 1, r < 1), (step, True)))
    plain = [[re.sub("<[^>]*>", "", x) for x in (*pieces, where)] for pieces, where in cases]
    assert plain == [["r2", "−r", "+1", "if\xa0r&lt;1"], ["[r", "−2≥0]", "otherwise"]]


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        (0.87499999, 0.87500001, "0.875"),
        (0.61234, 0.61789, "between 0.6123 and 0.6179"),
        (0.0, 1.23456e-13, "at most 1.235e-13"),
        (1 - 1e-9, 1.0, "at least 0.9999"),
        (1.0, 1.0, "1"),
        (0.94995999, 0.94996001, "0.94996"),
        (0.99896999, 0.99897001, "0.99897"),
    ],
)
def test_a_chance_has_only_the_digits_of_its_bounds(low, high, words):
    assert chance_in_words(low, high) == words


@pytest.mark.parametrize(
    ("start", "end", "texts"),
    [
        (0, 11000, "0 2000 4000 6000 8000 10000"),
        (0, 4.1e10, "0 1e10 2e10 3e10 4e10"),
        (0, 3e-5, "0 1e-05 2e-05 3e-05"),
        (-1e9 - 9, -1e9 + 9, "-1e9"),
    ],
)
def test_the_ticks_of_the_chart_are_short_and_true(start, end, texts):
    ticks = _ticks(start, end)
    assert all(float(text) == total for total, text in ticks)
    assert sum(len(text) for _, text in ticks) <= 32
    assert " ".join(text for _, text in ticks) == texts


def read_back(node):
    """MathML as a person reads it, in SymPy's syntax."""
    inner = [read_back(each) for each in node]
    shape = {"mfrac": "(({})/({}))", "msup": "({}**({}))", "msqrt": "sqrt({})"}.get(node.tag)
    text = (node.text or "").replace("−", "-").replace("·", "*") + "".join(inner)
    return shape.format(*inner) if shape else text


@pytest.mark.parametrize(
    "text",
    [
        "-(r + 2)",
        "1 - (r + 2)",
        "r - 3*(r**2 - 1)",
        "-(r - 1)/(r + 2)",
        "21/(62500000000000*r**3 + 6263125000000*r**2 + 156688412500*r + 1234567890123)",
        "(-1/2)**3*r - exp(-2*r)*(r - 4)",
        "0.5*0.8**r*cos(1.2*r - 0.4) - 1.5e-7*r",
        "-(1 + 1000001*r + 2000002*r**2 + 3000003*r**3 + 4000004*r**4)/(50005*r**2 - 6006*r + 7)",
    ],
)
def test_a_formula_reads_as_it_evaluates(text):
    formula = sympy.sympify(text, evaluate=False)
    [(pieces, _)] = cases_of(formula)
    markup = f"<mrow>{''.join(pieces)}</mrow>".replace("&InvisibleTimes;", "*")
    found = sympy.sympify(read_back(ElementTree.fromstring(markup)), {"e": sympy.E})
    assert float(found.subs("r", 1.7)) == pytest.approx(float(formula.subs("r", 1.7)), rel=1e-12)


@pytest.mark.parametrize(("rate", "is_shown"), [(2e-9, True), (0.5178181215629822, False)])
def test_a_formula_with_long_numbers_is_not_shown(rate, is_shown, tmp_path, unplotted, unchecked):
    model = smrm.Model([("a", "b", 1, f"exponential({rate})")], target="b")
    text = text_of(smrm.report(model, tmp_path / "m.html"))
    assert ("Laplace transform" in text) == is_shown
    assert text.count("Total reward from a until b") == 2  # as the title and as the heading
