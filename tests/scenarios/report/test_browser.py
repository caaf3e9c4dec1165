"""Each kind of report, opened in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import scenarios
from scenarios import compare, stress, sweep
from tests.scenarios.report.support import FORMULA, MARKUP, NAMES, Restless, scenario
from tests.support import require

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
OVERLAPS = """() => [...document.querySelectorAll(".plot")].flatMap((plot) => {
  const labels = [...plot.querySelectorAll(".x, .y span")];
  const boxes = labels.map((e) => [e, e.getBoundingClientRect()]);
  return boxes.filter(([e, a]) => boxes.some(([f, b]) => e !== f &&
    a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 5 && b.top < a.bottom - 5)
  ).map(([e]) => e.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    require(chromium, "needs Debian's chromium package")
    with sync_playwright() as driver:
        sandbox = os.geteuid() != 0  # Chromium refuses to run its sandbox as root
        launched = driver.chromium.launch(
            executable_path=chromium, args=FLAGS, chromium_sandbox=sandbox
        )
        yield launched
        launched.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Open tmp_path's report. Any console message, script error or request fails the test."""
    page, noise, url = browser.new_page(), [], (tmp_path / "report.html").as_uri()
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", noise.append)
    page.on("request", lambda r: r.url == url or r.url.startswith("data:") or noise.append(r.url))
    yield lambda: page.goto(url) and page
    page.close()
    assert noise == []


WRITERS = {
    "run": lambda out: scenarios.run(scenario(), defender=Restless, out=out),
    "128 links": lambda out: scenarios.run(scenario(128), defender=Restless, out=out),
    "comparison": lambda out: compare(
        scenario(), defenders=["ecmp", Restless], seeds=2, workers=1, out=out
    ),
    "stress": lambda out: stress(
        scenario(), Restless, trials=4, rivals="wcmp", workers=1, out=out, engine="fluid"
    ),
    "sweep": lambda out: sweep(
        scenario(1), vary={"links.0.name": NAMES}, seeds=2, workers=1, out=out
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_report_opens_offline_keeps_names_as_text_and_fits_any_window(tmp_path, visit, kind):
    WRITERS[kind](tmp_path)
    page = visit()
    assert page.inner_text("h1") == MARKUP
    assert all(name in page.text_content("main") for name in NAMES)
    assert page.locator("b:text-is('\"x\"')").count() == 0
    assert page.locator("script").count() == 1
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert page.locator(".plot").count() > 0
    for width in (1200, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(OVERLAPS) == []
        assert page.locator(".headline").bounding_box()["y"] < 200


def test_pointing_at_a_chart_reads_its_values(tmp_path, visit):
    scenarios.run(scenario(2, defender={"kind": "static", "split": [1, 4]}), out=tmp_path)
    page = visit()
    page.locator("figure", has_text="Share of the legitimate").locator(".plot").hover()
    assert page.inner_text(".tip").splitlines()[1:] == [f"{MARKUP}: 20 %", f"{FORMULA}: 80 %"]
