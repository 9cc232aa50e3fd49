"""The site that `make docs` built, served on the loopback address to headless Chromium."""

import os
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import gymnasium as gym
import pytest
from playwright.sync_api import sync_playwright

from deadline_bench import load_results
from deadline_bench.report import published_folder
from deadline_env import BUNDLED, __version__, limits
from tests.report.test_page import CHROMIUM, FLAGS

ROOT = Path(__file__).parents[2]
SITE = ROOT / "build" / "docs"
PHONE = {"width": 360, "height": 740}
needs_site = pytest.mark.skipif(
    not (CHROMIUM and SITE.exists()) and not os.environ.get("CI"), reason="needs `make docs`, and chromium on PATH"
)


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=SITE)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def page(browser, address):
    """A phone's screen. A script's error, a missing file or a request to another host, which is not sent, fails."""
    faults = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page = browser.new_page(base_url=address, viewport=PHONE)
    page.set_default_timeout(120_000)  # milliseconds, for a busy machine
    page.route(lambda url: not url.startswith(address), refuse)
    page.on("pageerror", faults.append)
    page.on("response", lambda response: response.status < 400 or faults.append(response.url))
    yield page
    page.close()
    assert faults == []


@needs_site
@pytest.mark.parametrize(
    "name", ["index", "tutorial", "theory", "leaderboard", "generated/scenarios/grenoble", "generated/api/deadline_env"]
)
def test_a_page_fits_a_phone(page, name):
    page.goto(f"{name}.html")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


@needs_site
def test_the_sidebar_leads_from_the_tutorial_to_the_theory(page):
    page.goto("index.html")
    assert page.locator(".sidebar-tree .caption").all_text_contents() == ["Start", "Guides", "Reference", "Theory"]


@needs_site
def test_search_finds_pages_and_functions(page):
    page.goto("search.html?q=from_sndlib")
    page.locator("ul.search a[href*='importing.html']").first.wait_for()
    page.locator("ul.search a[href*='#deadline_env.from_sndlib']").first.wait_for()


@needs_site
def test_a_fraction_is_laid_out_as_one(page):
    page.goto("score.html")
    parts = page.locator("math mfrac").first.locator("> *").all()
    numerator, denominator = (part.bounding_box() for part in parts)
    assert numerator["y"] + numerator["height"] <= denominator["y"]


@needs_site
def test_a_scenario_has_its_picture_spaces_optimum_and_scores(page):
    page.goto("scenarios.html")
    assert set(page.locator("article td a").all_text_contents()) >= set(BUNDLED)
    page.locator("article").get_by_role("link", name="two-way").click()
    page.wait_for_url("**/two-way.html")
    assert page.locator("article img").bounding_box()["height"] > 20
    text = page.locator("article").inner_text()
    (edf,) = [result for result in load_results(published_folder("v2") / "edf") if result.scenario == "two-way"]
    for fact in (BUNDLED["two-way"].tests, gym.make("Deadline-TwoWay-v0").observation_space.shape, f"{edf.score:.4f}"):
        assert str(fact) in text
    # n1 spends 0.5 to bring 0.2 east packets to n2, whose other 0.2 attempts go west: 5 × 0.2 × 0.3 + 2 × 0.2 × 0.7.
    assert "optimum is 0.58 " in text


@needs_site
def test_the_reference_has_plain_types_and_the_limits_of_the_code(page):
    page.goto("generated/api/deadline_env.html")
    text = page.locator("article").inner_text()
    assert "scenario (scenario)" in text and "dtype[" not in text and "PathLike" not in text
    page.goto("limits.html")
    assert f"{limits.MAX_QUEUES:,}" in page.locator("#tables-and-simulation").inner_text()


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
