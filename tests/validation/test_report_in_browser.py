"""The report's control, worked in headless Chromium and compared with `solve`."""

import math
import os
import re
import shutil
from decimal import Decimal

import pytest

import smrm

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        yield browser
        browser.close()


def range_of(text):
    """The probabilities that a reading allows."""
    if match := re.fullmatch(r"between (\S+) and (\S+)", text):
        return float(match[1]), float(match[2])
    if text.startswith("at "):
        bound = float(text.split()[-1])
        return (0, bound) if "most" in text else (bound, 1)
    half = 0 if text in ("0", "1") else Decimal(5).scaleb(Decimal(text).as_tuple().exponent - 1)
    return float(Decimal(text) - half), float(Decimal(text) + half)


LATTICE = [("<b>a</b>", "<b>a</b>", 0.5, 0.1), ("<b>a</b>", "b", 0.5, 0.1)]
MIXED = [("a", "b", 0.5, "exponential(1)"), ("a", "b", 0.3, -1.23456), ("a", "</script>", 0.2, 1)]


@pytest.mark.parametrize(
    ("rows", "readings"),
    [
        (LATTICE, {"0.3": "0.875000", "0.2999": "0.750000", "-1": "0", "inf": "1"}),
        (MIXED, {"-1.23456": "0.300000", "1": "0.616060", "1e9": "0.800000"}),
    ],
)
def test_the_control_agrees_with_solve(browser, tmp_path, rows, readings):
    model = smrm.Model(rows, target="b")
    total, address = smrm.solve(model), smrm.report(model, tmp_path / "r.html").as_uri()
    page = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)

    def checked_budget():
        typed, *texts = page.evaluate("[budget.value, within.value, beyond.value]")
        budget = float(typed)
        for text, value in zip(texts, (total.cdf(budget), total.sf(budget)), strict=True):
            low, high = range_of(text)
            assert low <= value <= high and high - low < 0.01, (typed, text, value)
        return budget

    checked_budget()
    for typed in (*readings, "0", "0.12345", "-1.2345601", "3", "30", "-1e9"):
        page.fill("#budget", typed)
        checked_budget()
        assert typed not in readings or page.inner_text("#within") == readings[typed]
    if rows is LATTICE:
        page.fill("#budget", "3")
        assert range_of(page.inner_text("#beyond")) == pytest.approx((2**-30,) * 2, rel=0.01)
    else:
        page.fill("#budget", "-1.2346")
        assert page.inner_text("#within") == "0"
        assert "at -1.23456, the chance jumps to 0.3" in page.inner_text("#remark")
    page.fill("#budget", "1,000")
    assert page.inner_text("#within") == "–" and "no commas" in page.inner_text("#remark")

    page.click("#chart")
    middle = checked_budget()
    page.press("#slider", "ArrowRight")
    assert middle < checked_budget() < math.inf
    page.press("#slider", "Home")
    assert checked_budget() < middle

    assert rows[0][0] in page.inner_text("h1")
    assert page.evaluate(
        "document.images.length == 2 && [...document.images].every(x => x.naturalWidth)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    widths = "[...document.querySelectorAll('.scrolls')].map(x => x.scrollWidth - x.clientWidth)"
    assert not any(page.evaluate(widths))  # the drawing, the formulas and the tables all fit
    assert not problems
    assert [each for each in requests if not each.startswith("data:")] == [address]
