"""The drawing of a model, in each of its forms."""

import itertools
from collections import Counter
from fractions import Fraction
from xml.etree import ElementTree

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path

import smrm
from hybrid.display.scene import extent
from hybrid.model.base import record_of
from hybrid.model.captions import WEIGHTS_NOTE, brief_law, brief_number
from hybrid.model.diagram import diagram_of
from hybrid.model.drawing import model_svg

NAMES = ["<b>x</b>", "<<a>>", "$a_1$", r"\N", r"b\n", "a\\", '"q"', "{a|b}", "&amp;", "a:b", "_x"]
NAMES += ["%", "</script>", "{{ x }}", "node", "café"]
ALONG = [k / 10 for k in range(11)]
LOOP = smrm.Model.from_clocks(
    [
        ("up", "up", "exponential(0.001)"),
        ("up", "failed", "exponential(mean=1000)"),
        ("up", "service", "exponential(0.002)"),
        ("service", "up", "exponential(0.25)"),
        ("failed", "up", "exponential(mean=20)"),
    ]
)


def texts_in(svg):
    return {each.text for each in ElementTree.fromstring(svg).findall("{*}text")}


@pytest.mark.parametrize(
    ("text", "short"),
    [
        ("weibull(4.738025, 4566277818.13 ** (40000/189521))", "weibull(4.74, 109)"),
        ("exponential(lambda * 0.123456 + µ_1)", "exponential(lambda * 0.123 + µ_1)"),
        ("pmf({-1.23456: 1/3, 12345.6: 2/3})", "pmf({-1.23: 1/3, 12346: 2/3})"),
        ("x1234 / 3 * sqrt(2)", "x1234 / 3 * 1.41"),
        ("gamma(mean=2.71828, sd=1.2345e-9)", "gamma(mean=2.72, sd=1.23e-9)"),
        (smrm.dist.normal("-m", "2 * -(a + b)"), "normal(-m, 2 * (-(a + b)))"),
        (smrm.dist.empirical([1, 2, 3, 4, 10, 10]), "5 values, 1 to 10, mean 5"),
        (smrm.dist.pmf({22: 1}), "22"),
        ("uniform(99.5, 100.5)", "uniform(99.5, 100.5)"),
        ("pmf({19.95: 0.5, 19.99: 0.5})", "pmf({19.95: 0.5, 19.99: 0.5})"),
        ("triangular(120.2, 120.3, 120.512345)", "triangular(120.2, 120.3, 120.51)"),
        ("100.4 - 100.1 * bernoulli(0.25)", "100.4 - 100.1 * bernoulli(0.25)"),
        (
            smrm.dist.empirical(range(10**7, 10**7 + 5)),
            "5 values, 1e7 to 1.0000004e7, mean 1.0000002e7",
        ),
        ("a law in words", "a law in words"),
    ],
)
def test_a_law_is_written_with_three_digits(text, short):
    assert brief_law(text) == short


def test_a_probability_below_1_never_reads_as_1():
    assert brief_number(Fraction("0.9999912")) == "0.99999"
    assert [brief_number(x) for x in (0, 1, 1000, 12345678)] == ["0", "1", "1000", "1.23e7"]


def test_counts_and_weights_are_not_shown_as_probabilities(tmp_path):
    rows = [("icu", "ward", 45, 3), ("icu", "dead", 1, 3), ("ward", "icu", 0.2, 1)]
    rows += [("ward", "home", 0.6, 1), ("home", "ward", "2 * p", 1), ("home", "dead", 5, 1)]
    model = smrm.Model(rows, normalize=True, parameters={"p": 1})
    both = {"0.25", "0.75", "weight 2 * p", "weight 5", WEIGHTS_NOTE}
    assert texts_in(model._repr_html_()[5:-6]) >= both | {"0.0217 (1 of 46)", "0.978 (45 of 46)"}
    smrm.save(model, tmp_path / "m.dot")
    assert all(text in (tmp_path / "m.dot").read_text() for text in both | {"1/46 (1 of 46)"})


def test_an_imported_ctmc_shows_its_rates(tmp_path):
    (tmp_path / "m.prism").write_text(
        "ctmc module m n:[0..1]; [] n=0 -> 3:(n'=1); [] n=1 -> 0.25:(n'=0); endmodule"
    )
    shown = texts_in(model_svg(record_of(smrm.load(tmp_path / "m.prism"))))
    assert shown >= {"rate 3", "rate 0.25", "rate"} and "probability" not in shown


def test_names_appear_as_typed():
    rows = [(a, f"{a} go", b, 1, {"<i>$c$": 1, "t": 2}) for a, b in itertools.pairwise(NAMES)]
    model = smrm.DecisionModel([*rows, (NAMES[-1], "go", "病院", 1, {"t": 1})], name="$<a>$ \\N")
    typed = {*NAMES, *(row[1] for row in rows)}
    svg = model_svg(record_of(model), has_title=True)
    assert texts_in(svg) >= typed | {"病院", model.name}
    assert any("<i>$c$: 1" in text for text in texts_in(svg))
    assert " id=" not in svg and "href" not in svg
    ax = model.plot(Figure().subplots())
    assert {text.get_text() for text in ax.texts} >= typed
    assert not any(text.get_parse_math() for text in [*ax.texts, ax.title])


@pytest.mark.parametrize("name", ["coronary", "commute", "pump", "toy-binomial", "loop"])
def test_no_arrow_crosses_a_state_and_no_text_covers_another(name):
    scene = diagram_of(record_of(LOOP if name == "loop" else smrm.example(name)))
    for box, arrow in itertools.product(scene.boxes, scene.arrows):
        curve = Path(arrow.points, [Path.MOVETO] + [Path.CURVE4] * (len(arrow.points) - 1))
        for piece, _ in curve.iter_bezier() if box.height > 20 else ():
            offsets = abs(piece([0.25, 0.5, 0.75]) - box.centre)
            assert (offsets > [box.width / 2 - 2, box.height / 2 - 2]).any(axis=1).all()
    for label, arrow in itertools.product(scene.labels, scene.arrows):
        curve = Path(arrow.points, [Path.MOVETO] + [Path.CURVE4] * (len(arrow.points) - 1))
        room = [length / 2 - 1 for length in extent(label.text, label.size)]
        for piece, _ in curve.iter_bezier() if label.is_centred else ():
            assert (abs(piece(ALONG) - label.at) > room).any(axis=1).all()
    for a, b in itertools.combinations([x for x in scene.labels if x.is_centred], 2):
        sizes = zip(a.at, b.at, extent(a.text, a.size), extent(b.text, b.size), strict=True)
        assert any(abs(p - q) >= (u + v) / 2 for p, q, u, v in sizes)


@pytest.mark.filterwarnings("ignore:No installed font")
@pytest.mark.parametrize("inches", [1.5, 9])
def test_text_fits_its_box_at_any_size(inches):
    model = smrm.Model([("a rather long name", "病院", 1, 2)])
    ax = model.plot(Figure(figsize=(inches, inches)).subplots())
    FigureCanvasAgg(ax.figure).draw()
    boxes = [each for each in ax.patches if hasattr(each, "get_boxstyle")]
    assert 0.6 < ax.texts[0].get_window_extent().width / boxes[0].get_window_extent().width < 1


def test_a_dense_drawing_says_a_shared_law_once_and_colours_arrows_by_state():
    scene = diagram_of(record_of(smrm.example("toy-binomial")))
    (law,) = [label.text for label in scene.labels if "binomial" in label.text]
    assert law == "The reward of every transition is binomial(100, 0.5)."
    colours = [label.colour for label in scene.labels if label.text.startswith("0.")]
    assert sorted(Counter(colours).values()) == [5, 5, 5, 5]


def test_the_start_comes_first_and_the_unit_is_given():
    rows = [("c", "a", 1, 1), ("a", "b", 1, 1), ("b", "c", 1, 1)]
    scene = diagram_of(record_of(smrm.Model(rows, initial="b", unit="days")))
    x = {label.text: label.at[0] for label in scene.labels}
    assert x["b"] < x["c"] < x["a"]
    assert "Times are in days." in x


def test_an_imported_state_shows_its_variables(tmp_path):
    (tmp_path / "m.sta").write_text("(x,up)\n0:(0,true)\n1:(10,false)\n")
    (tmp_path / "m.tra").write_text("2 2\n0 1 1\n1 1 1\n")
    shown = texts_in(model_svg(record_of(smrm.load(tmp_path / "m.tra"))))
    assert shown >= {"x=0, up=true", "x=10, up=false"}


def test_pictures_are_saved_or_refused(tmp_path):
    model = smrm.Model([("a", "a", 0.25, 1), ("a", "a", 0.25, 2), ("a", "b", 0.5, 3)], target="b")
    smrm.save(model, tmp_path / "m.svg")
    smrm.save(model, tmp_path / "m.png")
    shown = texts_in((tmp_path / "m.svg").read_text(encoding="utf-8"))
    assert shown >= {"start", "target", "reward 1", "or 0.25", "reward 2", "reward 3"}
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(smrm.LimitError, match="this model has 41 and 40"):
        smrm.save(smrm.Model([(k, k + 1, 1, 1) for k in range(40)]), tmp_path / "large.svg")
    assert not (tmp_path / "large.svg").exists()
