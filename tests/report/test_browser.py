"""The report in the system's Chromium."""

import os
import re
import shutil

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
A4_POINTS = 595, 842


def unavailable(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI must run the browser tests, but {reason}")
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("Playwright is not installed")
    program = next(filter(None, map(shutil.which, NAMES)), None) or unavailable("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def opened(browser, written):
    """The page, and all that went wrong or was asked for while it loaded."""
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == written[0].as_uri() or trouble.append(request.url))
    page.goto(written[0].as_uri(), wait_until="load")
    return page, trouble


def test_it_loads_with_no_error_and_no_request(opened):
    page, trouble = opened
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert trouble == [] and len(widths) == 6 and all(widths)
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (375, 812)])
def test_the_answer_is_on_the_first_screen_and_nothing_spills_sideways(opened, width, height):
    page, _ = opened
    page.set_viewport_size({"width": width, "height": height})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".lead").bounding_box()["y"] < height
    table = page.locator(".answer").bounding_box()
    assert table["x"] + table["width"] <= width


def test_it_prints_on_a4(opened):
    pdf = opened[0].pdf(prefer_css_page_size=True)
    boxes = [
        tuple(round(float(side)) for side in box)
        for box in re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", pdf)
    ]
    assert set(boxes) == {A4_POINTS} and 4 <= len(boxes) <= 8
