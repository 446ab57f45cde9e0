"""Numerals that are read by whole arrays, against Python's own `float`."""

import random
from decimal import Decimal

import numpy as np
import pytest

from hybrid.formats.numerals import plain_floats


def hard_numerals(rng):
    """Printed floats, digits of any length, and decimals at or beside halfway between floats."""
    value = rng.random() * 10.0 ** rng.randint(-7, 19)
    yield repr(value)
    digits = "0" * rng.randint(0, 6) + str(rng.randrange(10 ** rng.randint(1, 22)))
    point = rng.randint(0, len(digits))
    yield from (digits, f"{digits[:point]}.{digits[point:]}")
    for near in (value, 2.0 ** rng.randint(-12, 63), float(rng.randrange(2**49, 2**63))):
        halfway = (Decimal(near) + Decimal(np.nextafter(near, 0))) / 2
        yield from (f"{halfway:f}"[:length] for length in (18, 19, 20, 24))


@pytest.mark.audit(2, 300)
def test_each_float_is_the_nearest(seed):
    rng = random.Random(seed)
    cells = [cell for _ in range(1000) for cell in hard_numerals(rng)]
    assert plain_floats(cells).tolist() == list(map(float, cells))


@pytest.mark.parametrize(
    "cell",
    [
        "",
        ".",
        "1.2.3",
        "1,5",
        "1/2",
        "1:5",
        "1_0",
        " 1",
        "1\n2",
        "\uff11",
        "inf",
        "e",
        "1\0",
        3,
        None,
    ],
)
def test_what_is_no_plain_numeral_is_left_to_the_careful_reader(cell):
    found = plain_floats(["0.5", cell, "-1e-3"])
    np.testing.assert_array_equal(found, [0.5, np.nan, -0.001])
