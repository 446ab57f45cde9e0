"""Readable closed forms: what is printed is read back and compared with the numerical solver."""

import json
import math
import re

import mpmath
import numpy as np
import pytest
import sympy

import smrm
from hybrid.exact.forms import readable, short_forms
from hybrid.exact.spelling import formula_latex, formula_lines

r = sympy.Symbol("r")


def loop(*laws, back=0.5, before=0):
    """A round of stages that is repeated with probability `back`, after a reward `before`."""
    rows = [("start", 0, 1, before), *((k, k + 1, 1, law) for k, law in enumerate(laws))]
    rows += [(len(laws), 0, back, 0), (len(laws), "end", 1 - back, 0)]
    return smrm.Model(rows, target="end")


def twice(law):
    rows = [("a", "a", 0.5, law), ("a", "b", 0.5, law), ("b", "b", 0.5, law), ("b", "c", 0.5, law)]
    return smrm.Model(rows, target="c")


def steps(*moves):
    return smrm.Model([*(("a", "a", 0.25, m) for m in moves), ("a", "b", 0.5, 0)], target="b")


STAGES = "exponential(1)", "exponential(2)", "exponential(3)"
WHOLE, REAL = np.arange(40.0), np.arange(0.013, 30, 0.37)
ATOM = [("a", "b", 0.25, 2), ("a", "c", 0.75, 1), ("c", "c", 0.5, "erlang(3, 1)")]
CASES = {
    "robot": (lambda: smrm.example("robot"), WHOLE),
    "delay": (lambda: loop(*STAGES, before=2.5), REAL),
    "repeated roots": (lambda: twice("erlang(3, 2)"), REAL),
    "atoms": (lambda: smrm.Model([*ATOM, ("c", "b", 0.5, 0)], target="b"), REAL),
    "halves": (lambda: steps(0.5, 1.5), WHOLE / 2),
    "signed lattice": (lambda: steps(2, -1), WHOLE - 20),
    "signed density": (lambda: loop("erlang(2, 1)", "-exponential(2)"), REAL - 10),
    "cancellation": (lambda: loop(*STAGES, back=1e-9, before="exponential(1.0001)"), REAL),
}


@pytest.mark.parametrize("case", CASES)
def test_what_is_printed_is_within_its_stated_error(case):
    build, totals = CASES[case]
    solved = smrm.solve(build())
    forms = [form for form in short_forms(smrm.solve_exact(build())) if form.domain]
    assert forms[-1].name == "cdf" and forms[-1].is_rounded
    for form in forms:
        text = str(form.expression)
        assert "Root" not in text and "sin" not in text and form.error <= 1e-5
        steps = {"Heaviside": lambda x, _=1: x >= 0, "KroneckerDelta": lambda i, j: i == j}
        printed = sympy.lambdify(r, sympy.sympify(text), [steps, "math"])
        expected = getattr(solved, form.name)(totals)
        found = [printed(x) for x in totals.tolist()]
        assert found == pytest.approx(expected, abs=form.error + 1e-8, rel=0)


def test_a_long_delay_stays_inside_the_exponential():
    cdf = short_forms(smrm.solve_exact(loop(*STAGES, before=5000)))[-1].expression
    assert "*exp(-0.3283001*Abs(r - 5000))" in str(cdf)
    assert r"e^{- 0.3283001 \left|{r - 5000}\right|}" in formula_latex(cdf)


def test_a_rare_failure_keeps_its_leading_digits():
    total = smrm.solve_exact(smrm.example("raid"))
    printed = sympy.sympify(str(short_forms(total)[-1].expression))
    assert float(printed.subs(r, 100) / total.cdf(100, digits=10)) == pytest.approx(1, rel=1e-4)


def test_a_short_formula_stays_exact():
    total = smrm.solve_exact(smrm.Model([("a", "b", 1, "exponential(2)")], target="b"))
    laplace, _, cdf = short_forms(total)
    assert (laplace.left, cdf.note) == ("L(s)", "Exact, for every r >= 0.")
    assert cdf.expression == 1 - sympy.exp(-2 * r)
    assert r"\le r) &= 1 - e^{- 2 r}" in total._repr_latex_()


def test_the_command_rounds_only_what_people_read(run):
    text = run("exact", "example:robot")[1]
    assert "Root" not in text and "Rounded, to within 1e-06" in text
    assert "Root(200*x**3" in run("exact", "example:robot", "--full")[1]
    assert "Root(200*x**3" in json.loads(run("exact", "example:robot", "--json")[1])["pmf"]
    latex = run("exact", "example:robot", "--latex")[1]
    assert r"\text{cdf} \approx" in latex and r"0.127334 \cdot {0.771695}^{r}" in latex


@pytest.mark.parametrize(
    ("name", "latex"),
    [("mu_1", r"\mu_{1}"), ("mdot", r"{\text{mdot}}"), ("p_", r"{\text{p}\_}"), ("p", "p")],
)
def test_a_name_is_mathematics_only_if_it_is_a_letter(name, latex):
    assert formula_latex(sympy.Symbol(name)) == latex


def one_step(law):
    return smrm.Model([("a", "b", 1, law)], target="b")


def printed_cdf(model):
    total = smrm.solve_exact(model)
    return readable(total, "cdf", total.cdf())


def in_doubles(form):
    steps = {"Heaviside": lambda x, _: x >= 0, "KroneckerDelta": lambda i, j: i == j}
    (text,) = formula_lines(form.expression)
    names = steps | {"exp": math.exp, "Abs": abs, "floor": lambda x: x // 1.0}
    return lambda total: eval(text, names | {"r": total})


@pytest.mark.parametrize(("count", "gap"), [(10, "1/1000"), (3, "1/1000000")])
def test_terms_that_cancel_come_with_the_digits_that_they_need(count, gap):
    rows = [(k, k + 1, f"1/10 - {k} * {gap}") for k in range(count)]
    model = smrm.Model.from_rates(rows, target=count)
    form = printed_cdf(model)
    digits = int(re.search(r"Evaluate it with (\d+) digits", form.note)[1])
    printed = sympy.lambdify(r, sympy.sympify(str(form.expression), rational=True), "mpmath")
    totals = [0, 1, 5, 20, 100]
    with mpmath.workdps(digits):
        found = [float(printed(mpmath.mpf(x))) for x in totals]
    assert digits < 25 and found == pytest.approx(smrm.solve(model).cdf(totals), abs=1e-6)


def test_an_exact_formula_says_how_far_doubles_serve():
    form = printed_cdf(one_step(" + ".join(["uniform(0, 1)"] * 4)))
    until = float(re.fullmatch(r"Exact, .* not enough beyond r = (.*)\.", form.note)[1])
    assert until > 4 and in_doubles(form)(until - 0.1) == pytest.approx(1, abs=1e-6)
    assert in_doubles(form)(1e5 + 0.1) != pytest.approx(1, abs=1e-6)


def test_a_delayed_term_does_not_overflow_before_it_begins():
    cdf = in_doubles(printed_cdf(one_step("pmf({0.1: 0.5, 90: 0.5}) + exponential(20)")))
    assert [cdf(0.2), cdf(90.1)] == pytest.approx([(1 - np.exp(-2)) / 2, 1 - np.exp(-2) / 2])
    cdf = in_doubles(printed_cdf(one_step("pmf({1: 0.5, 400: 0.5}) + geometric(0.9)")))
    assert [cdf(2.0), cdf(401.0), cdf(5000.0)] == pytest.approx([0.45, 0.95, 1])


@pytest.mark.parametrize("first", [1, -3])
def test_a_long_delay_on_one_branch_shifts_a_term(first):
    total = smrm.solve_exact(one_step(f"pmf({{{first}: 0.5, 400: 0.5}}) + geometric(0.9)"))
    masses, cdf = total.pmf(), total.cdf()
    assert len(str(masses)) < 300 and len(str(cdf)) < 300
    totals = [first, first + 1, first + 2, 401, 402]
    assert [float(masses.subs(r, x)) for x in totals] == [0, 0.45, 0.045, 0.45, 0.045]
    assert [float(cdf.subs(r, x)) for x in totals] == [0, 0.45, 0.495, 0.95, 0.995]


def test_factors_with_huge_coefficients():
    cdf = smrm.solve_exact(one_step("geometric(1e-12)")).cdf()
    assert cdf.subs(r, 2) == 1 - (1 - sympy.Rational(1, 10**12)) ** 2


def test_no_two_symbols_are_set_alike():
    names = ["p1", "p_1", "p_1_2", "p1_2", "p_12", "p12", "o", "omicron"]
    texts = {formula_latex(sympy.Symbol(name), names).replace(" ", "") for name in names}
    assert len(texts) == len(names) and formula_latex(sympy.Symbol("p1")) == "p_{1}"


def test_equations_keep_names_apart_from_constants_and_arithmetic():
    rows = [("one down", "b", 1, "e"), ("b", "c", 1, "i + I")]
    model = smrm.Model(rows, target="c", parameters={"e": 1, "i": 2, "I": 3})
    system = smrm.solve_exact(model, free=["e", "i", "I"]).system()
    assert str(system).startswith("x[one down] = x_b*exp(sqrt(-1)*e*t)")
    assert r"\exp\left(\sqrt{-1} e t\right)" in system.latex() and "e^" not in system.latex()
