"""The fractions that are read back from a build in floats are those of the model."""

import operator
import pickle
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import smrm
from hybrid.formats import denominators, storm_process, umb
from hybrid.model.model import record_of

HEAD = """ctmc const double p = 0.7; const double q = 0.3;
    module m x : [-3..4] init -3; on : bool; fixed : [5..5];"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load PRISM text as if it were large. The file is gone afterwards."""
    pytest.importorskip("stormpy")
    monkeypatch.setattr(storm_process, "_MOST_TRANSITIONS_IN_RATIONALS", 0)
    build = storm_process.build

    def noting(*arguments):
        listing, reply = build(*arguments)
        loaded.was_in_floats = "bounds" in reply
        return listing, reply

    def loaded(text):
        (path := tmp_path / "m.prism").write_text(text)
        model = smrm.load(path)
        path.unlink()
        return pickle.loads(pickle.dumps(model))

    monkeypatch.setattr(storm_process, "build", noting)
    return loaded


def rates(model):
    record = record_of(model)
    table, x = record.table, record.origin.variables["x"]
    return {
        (x[table.source[i]], x[table.destination[i]]): table.number(i) for i in range(len(table))
    }


def test_sums_products_and_quotients_come_back_exactly(load):
    model = load(f"""{HEAD}
        [go] x<4 -> 0.35/(0.5*(x+4)) : (x'=x+1)&(on'=!on) + (1-p)/3 : (x'=x+1)&(on'=!on); endmodule
        module n [go] true -> (x>0 ? q : 1/7) : true; endmodule
        rewards "r" on : x/11; true : 0.001; endrewards
        rewards "s" [go] true : 1/(5-x); endrewards""")
    assert load.was_in_floats
    expected = {
        (x, x + 1): (Fraction(7, 10 * (x + 4)) + Fraction(1, 10))
        * (Fraction(3, 10) if x > 0 else Fraction(1, 7))
        for x in range(-3, 4)
    }
    assert rates(model) == expected | {(4, 4): 1}
    held = {x: Fraction(x, 11) * (x % 2 == 0) + Fraction(1, 1000) for x in range(-3, 5)}
    origin = record_of(model).origin
    assert origin.state_rewards["r"].tolist() == [float(each) for each in held.values()]
    earned = [row[3]["s"].bounds[0] for row in model.transitions()]
    assert earned == [*(Fraction(1, 5 - x) for x in range(-3, 4)), 0]
    assert origin.variables["on"].tolist() == [False, True] * 4
    assert origin.variables["fixed"].tolist() == [5] * 8


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("(x+4)-p*(x+4)-q*(x+4)", None),
        ("(x+4)-1e-20", 1 - Fraction(1, 10**20)),
        ("floor((x+4)*0.29*100)", 29),
    ],
)
def test_what_floats_get_wrong_is_built_in_rationals(load, rate, expected):
    model = load(f"{HEAD} [] x=-3 -> {rate} : (x'=0) + 1 : (x'=1); endmodule")
    assert rates(model).get((-3, 0)) == expected
    assert len(model.states) == 2 + bool(expected)


def test_a_state_reward_that_floats_get_wrong(load):
    model = load("""dtmc module m x : [0..1]; [] x=0 -> (x'=1); endmodule
        rewards x=0 : 1 + 1e-20; endrewards""")
    assert next(model.transitions())[3]["reward"].bounds[0] == 1 + Fraction(1, 10**20)


def test_variables_that_need_several_rewards_to_hold_them(load):
    starts = {f"v{k}": (-1) ** k * (2 ** (k + 9) - 1) for k in range(20)}
    declared = " ".join(f"{v} : [{-abs(x)}..{abs(x)}] init {x};" for v, x in starts.items())
    flips = "&".join(f"({v}'=-{v})" for v in starts)
    model = load(f"dtmc module m {declared} [] true -> {flips}; endmodule")
    found = {name: each.tolist() for name, each in record_of(model).origin.variables.items()}
    assert load.was_in_floats
    assert found == {name: [x, -x] for name, x in starts.items()}


def test_a_division_by_zero_is_still_an_error(load):
    with pytest.raises(smrm.ModelError, match="divides by zero"):
        load(f"{HEAD} [] x=-3 -> 1/(x+3) : (x'=0); endmodule")


def random_expression(rng, depth):
    """Its bounds, its exact value, and its value in floats."""
    if not depth and rng.random() < 0.4:
        value = rng.choice([-1, 1]) * rng.randint(1, 50)
        return denominators.Bounds(1, Counter(), 50.0, 0.0), Fraction(value), float(value)
    if not depth:
        value = Fraction(rng.randint(1, 999), rng.choice([1, 3, 7, 10, 1000, 10**6]))
        return denominators.constant(value), value, float(value)
    (a, x, u), (b, y, v) = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    step = rng.choice([operator.add, operator.sub, operator.mul, operator.truediv])
    if step is operator.truediv:
        b = denominators.inverse(b, str(y))
    combine = denominators.plus if step in (operator.add, operator.sub) else denominators.times
    return combine(a, b), step(x, y), step(u, v)


def test_whatever_is_proven_of_a_random_expression_holds():
    rng, proven = random.Random(0), 0
    for _ in range(1000):
        try:
            bounds, exact, rounded = random_expression(rng, 3)
        except (denominators.UnprovenError, ZeroDivisionError):
            continue
        proven += 1
        limits = [bounds.scale, bounds.largest_divisor, bounds.error]
        assert umb._column(np.array([rounded]), limits).values == [str(exact)]
    assert 300 < proven < 1000
