"""The HTML report in Chromium, offline. `make test-browser` runs this, and plain pytest does not.

The screenshots go to build/screenshots.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy.spatial.distance import pdist, squareform

import edmfix

SHOTS = Path(__file__).parents[2] / "build" / "screenshots"
ROWS = "#readings tbody tr"
MARKUP = ["</script><script>window.ran=1</script>", "<img src=x onerror='window.ran=1'>"]
MARKUP += ["<b>bold</b> &amp;", "<!--<script>", "%{x} $a$ ${b}"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, tmp_path, request):
    """Opens markup, and fails the test on a script's error or a request."""
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
    page.set_default_timeout(120_000)
    path, trouble = tmp_path / "report.html", []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("request", lambda asked: asked.url == path.as_uri() or trouble.append(asked.url))

    def opened(markup):
        path.write_text(markup, encoding="utf-8")
        page.goto(path.as_uri())
        page.frames[-1].wait_for_selector("body[data-ready]")
        return page

    yield opened
    page.screenshot(path=SHOTS / f"{request.node.name}.png", full_page=True)
    page.close()
    assert trouble == []


def survey(dim, labels=None):
    """Twelve points, read to 1 cm, of which the third and the eighth are 0.5 m too far apart."""
    rng = np.random.default_rng(dim)
    table = squareform(pdist(rng.uniform(0, 20, (12, dim))) + rng.normal(0, 0.01, 66))
    table[2, 7] = table[7, 2] = table[2, 7] + 0.5
    labels = labels or [f"P{k + 1}" for k in range(12)]
    return edmfix.correct(pd.DataFrame(table, labels, labels), dim, squared=False)


def column(page, name):
    place = page.locator("#readings th").all_inner_texts().index(name) + 1
    return page.locator(f"{ROWS}:visible td:nth-child({place})").all_inner_texts()


def click_on(page, locator):
    """plotly.js takes clicks on a layer above its marks."""
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    page.wait_for_selector(".hovertext")
    page.mouse.down()
    page.mouse.up()


def test_the_table_sorts_and_is_linked_to_the_pictures(show):
    result = survey(2)
    page = show(result.to_html())
    expect(page.locator("header")).to_contain_text(result.message)
    assert (column(page, "from")[0], column(page, "to")[0]) == ("P3", "P8")
    assert column(page, "verdict") == ["wrong"] + [""] * 65
    for descending in (False, True):
        page.get_by_role("button", name="observed").click()
        shown = [float(text) for text in column(page, "observed")]
        assert shown == sorted(shown, reverse=descending)

    page.locator(f"{ROWS}.wrong").click()
    line = page.evaluate("document.getElementById('network').data.at(-1)")
    length = np.hypot(np.ptp(line["x"]), np.ptp(line["y"]))
    assert length == pytest.approx(result.errors.corrected[0])

    page.locator(ROWS).first.click()
    click_on(page, page.locator("#residuals .trace").nth(1).locator(".point"))
    expect(page.locator(f"{ROWS}.chosen")).to_have_class("wrong chosen")

    click_on(page, page.locator("#network .scatterlayer .point").nth(4))
    expect(page.locator(f"{ROWS}:visible")).to_have_count(11)
    assert all("P5" in pair for pair in zip(column(page, "from"), column(page, "to"), strict=True))
    page.locator("#all").click()
    expect(page.locator(f"{ROWS}:visible")).to_have_count(66)


def test_the_wheel_zooms(show):
    page = show(survey(2).to_html())
    span = "(([a, b]) => b - a)(document.getElementById('network').layout.xaxis.range)"
    before = page.evaluate(span)
    page.locator("#network").hover()
    page.mouse.wheel(0, -300)
    page.wait_for_function(f"{span} < 0.95 * {before}")


def test_a_drag_turns_points_in_space(show):
    page = show(survey(3).to_html())
    eye = "JSON.stringify(document.getElementById('network').layout.scene.camera.eye)"
    before = page.evaluate(eye)
    page.locator("#network").hover()
    box = page.locator("#network").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + box["height"] / 2, steps=5)
    page.mouse.up()
    page.wait_for_function(f"{eye} !== {json.dumps(before)}")


@pytest.mark.parametrize("notebook", [False, True])
def test_labels_stay_text(show, notebook):
    labels = ["A", "B", *MARKUP, *"CDEFG"]
    result = survey(2, labels)
    page = show(result._repr_html_() if notebook else result.to_html())
    frame = page.frames[-1]
    assert set(column(frame, "from") + column(frame, "to")) == set(labels)
    assert frame.locator("#network .textpoint").all_text_contents() == labels
    assert [each.evaluate("window.ran") for each in page.frames] == [None] * (1 + notebook)


def test_a_large_table_shows_its_worst_and_a_sample(show):
    problem = edmfix.datasets.random_problem(6000, 2, errors=[(17, 5999, 3.0)])
    page = show(edmfix.correct(problem.distances).to_html())
    expect(page.locator(ROWS)).to_have_count(2000)
    assert page.locator(ROWS).first.inner_text().split()[:2] == ["18", "6000"]


def test_a_table_without_points_still_has_a_page(show):
    result = edmfix.correct(np.random.default_rng(0).random(66), 1, noise=0)
    page = show(result.to_html())
    expect(page.locator("#title")).to_contain_text("no point could be placed, only estimated")
    expect(page.locator(ROWS)).to_have_count(66)


@pytest.mark.parametrize("width", [390, 1366])
def test_the_headline_and_the_picture_fill_the_first_screen(show, width):
    page = show(survey(2).to_html())
    page.set_viewport_size({"width": width, "height": 700})
    box = page.locator("#network").bounding_box()
    assert page.locator("header p").bounding_box()["y"] < box["y"] < 700 - box["height"]
    assert column(page, "chance")[0] == "> 99.9 %"
    page.locator("#bounds summary").click()
    expect(page.locator("#bounds tbody tr")).to_have_count(12)
