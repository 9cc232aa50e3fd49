"""The page in headless Chromium, opened from a file."""

import io
import re
import shutil
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from deadline_bench.report import Report, load_report, write_report
from deadline_bench.report.formats import page as page_format
from deadline_bench.report.outline import outline
from tests.report.synthetic import ODD_NAMES, field, lives_field, odd_field, write

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
expect.set_options(timeout=30_000)

LOWEST_CONTRAST = """() => {
  const light = (color) => color.match(/[\\d.]+/g).slice(0, 3).map((part) => ((part / 255 + 0.055) / 1.055) ** 2.4)
    .reduce((sum, part, index) => sum + part * [0.2126, 0.7152, 0.0722][index], 0.05);
  const behind = (element) => {
    const color = getComputedStyle(element).backgroundColor;
    return color === "rgba(0, 0, 0, 0)" ? behind(element.parentElement) : color;
  };
  return Math.min(...[...document.querySelectorAll("p, a, label, td, th, small, button, span")].map((element) => {
    const ratio = light(getComputedStyle(element).color) / light(behind(element));
    return Math.max(ratio, 1 / ratio);
  }));
}"""
# The height on screen of the smallest text in any plot. Its SVG gives sizes in units of its viewBox.
SMALLEST_PLOT_TEXT = """images => Math.min(...images.map((image) => {
  const svg = atob(image.currentSrc.split(",")[1]);
  const sizes = [...svg.matchAll(/font(?:-size)?: ([\\d.]+)px/g)].map((found) => Number(found[1]));
  return Math.min(...sizes) * image.width / Number(svg.match(/viewBox="0 0 ([\\d.]+)/)[1]);
}))"""
BROKEN_LINKS = """[...document.links].map(link => link.hash).filter(hash => !document.getElementById(hash.slice(1)))"""
PHONE = {"viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def addresses(tmp_path_factory):
    """A page alone, and a whole report of lives."""
    report = load_report(write(tmp_path_factory.mktemp("results"), [*field(), *odd_field()]))
    path = tmp_path_factory.mktemp("alone") / "index.html"
    path.write_bytes(page_format.document(report, outline(report)).encode())
    lives = write_report(Report(lives_field()), tmp_path_factory.mktemp("lives"))[0]
    return {"field": path.as_uri(), "lives": lives.as_uri()}


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def visit(browser, addresses):
    """Opens the page offline. Whatever a test does there, the page must ask for nothing and log nothing."""
    requests, complaints = [], []

    def open_page(name="field", **options):
        page = browser.new_page(offline=True, **options)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.goto(addresses[name])
        return page

    yield open_page
    for context in browser.contexts:
        context.close()
    assert {url for url in requests if not url.startswith("data:")} <= set(addresses.values())
    assert not complaints


def agents(table):
    return [name.strip() for name in table.locator("tbody th").all_inner_texts() if name.strip() not in ODD_NAMES]


def test_columns_sort_both_ways_with_missing_scores_last(visit):
    page = visit()
    table = page.locator("#attainable-scores")
    table.get_by_role("button", name="crossroads").click()
    assert agents(table) == ["packet-ac", "ppo", "index", "edf", "random", "exact"]
    page.keyboard.press("Enter")
    assert agents(table) == ["random", "edf", "index", "ppo", "packet-ac", "exact"]
    assert table.locator("[aria-sort=ascending]").inner_text().strip() == "crossroads"
    assert page.get_by_role("status").inner_text() == "Sorted by crossroads, ascending"
    table.get_by_role("button", name="Agent").click()
    assert agents(table) == ["edf", "exact", "index", "packet-ac", "ppo", "random"]
    assert table.locator("[aria-sort]").count() == 1


def test_the_filter_shows_one_track(visit):
    page = visit()

    def shown():
        return page.locator("[data-track]:visible").evaluate_all("parts => parts.map(part => part.dataset.track)")

    everything = shown()
    assert set(everything) == {"overall", "attainable", "bound"}
    page.get_by_role("radio", name="Bound").check()
    assert shown() == ["bound", "bound"]  # its section, and relay's card
    page.keyboard.press("ArrowLeft")
    assert set(shown()) == {"attainable"}
    page.get_by_role("radio", name="All tracks").check()
    assert shown() == everything


def test_networks_plots_reasons_and_odd_names_are_shown(visit):
    page = visit()
    for name in ("crossroads", "two-way", "relay"):
        assert page.get_by_role("img", name=f"Network of {name}").locator("circle").count() >= 3
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) == 6  # two plots a track, and two scenarios with curves
    assert all(widths)
    assert "passed the time limit of 5 s" in page.locator("#attainable-problems").inner_text()
    assert set(ODD_NAMES) <= {name.strip() for name in page.locator("#overall-ranking tbody th").all_inner_texts()}
    assert (page.locator("b").count(), page.locator("script").count()) == (0, 1)
    assert page.title() == "Deadline benchmark: suite trial"


def test_it_fits_a_phone(visit):
    page = visit(viewport={"width": 320, "height": 640}, is_mobile=True, has_touch=True)
    assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [320, 320]
    table = page.locator("#attainable-comparisons")
    table.evaluate("table => table.parentElement.scrollBy(1000, 0)")
    assert table.evaluate("table => table.parentElement.scrollLeft") > 0
    assert table.locator("tbody th").first.bounding_box()["x"] >= 0  # names stay in view
    page.get_by_role("radio", name="Bound").tap()
    assert not table.is_visible()


def test_a_phone_shows_the_links_to_the_other_parts(visit):
    page = visit("lives", **PHONE)
    for name in ("Scenarios", "Method"):
        assert page.get_by_role("navigation").get_by_role("link", name=name).is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_table_tells_of_its_hidden_columns(visit):
    page = visit("lives", **PHONE)
    sign, table = page.locator(".more:has(+ * > #overall-ranking)"), page.locator("#overall-ranking")
    hidden = table.locator("thead th").evaluate_all("all => all.filter(th => th.offsetLeft + th.offsetWidth > 390)")
    expect(sign).to_have_text(
        re.compile(f"[{len(hidden)}{len(hidden) + 1}] more columns →")
    )  # one may be in the margin
    table.evaluate("table => table.parentElement.scrollBy(1000, 0)")
    expect(sign).to_have_text("← more columns")
    page.set_viewport_size({"width": 1200, "height": 800})
    expect(sign).to_be_hidden()


@pytest.mark.parametrize("name", ["lives", "field"])
def test_the_text_of_plots_can_be_read_on_a_phone(visit, name):
    assert 9 <= visit(name, **PHONE).locator("img").evaluate_all(SMALLEST_PLOT_TEXT) < 20


def test_the_first_click_puts_the_best_first(visit):
    page = visit("lives")
    for table, column, best in [
        ("bound-networks", "Gap on the worst tenth", ["index", "optimal", "edf"]),
        ("bound-networks", "Behind index", ["optimal", "edf", "index"]),
        ("overall-ranking", "Mean gap", ["index", "optimal", "edf"]),
        ("overall-ranking", "IQM", ["index", "optimal", "edf"]),
    ]:
        page.locator(f"#{table}").get_by_role("button", name=column).click()
        assert agents(page.locator(f"#{table}")) == best, column


def test_the_filter_keeps_the_readers_place(visit):
    page = visit(viewport={"width": 1000, "height": 500})

    def choose(track):
        box = page.get_by_role("radio", name=track).bounding_box()
        page.mouse.click(box["x"] + 10, box["y"] + 10)

    scores = page.locator("#bound-scores")
    scores.evaluate("table => scrollBy(0, table.getBoundingClientRect().top - 100)")
    for track in ("Bound", "All tracks"):
        choose(track)
        assert scores.bounding_box()["y"] == pytest.approx(100, abs=2)
    choose("Attainable")
    assert 50 < page.locator("#attainable-scores").bounding_box()["y"] < 250


def test_agents_terms_and_tints_are_explained(visit):
    page = visit("lives")
    assert page.locator("#overall-ranking").get_by_role("link").count() == 3
    page.locator("#overall-ranking").get_by_role("link", name="optimal").click()
    expect(page.locator(":target")).to_contain_text(re.compile("optimal.*not under hard limits", re.DOTALL))
    expect(page.locator(":target")).to_be_in_viewport()
    terms = set(page.locator("#terms dt").all_inner_texts())
    assert {"Hindsight", "LP", "Life", "IQM", "Division"} <= terms and "Duality gap" not in terms
    paint = "element => getComputedStyle(element).backgroundColor"
    key = page.locator("#attainable .tints span", has_text="0.8").evaluate(paint)
    assert page.locator("#attainable-scores td", has_text="0.800").evaluate(paint) == key


def test_scenarios_link_to_their_cards_and_the_data_files_are_linked(visit, addresses):
    page = visit("lives")
    for table in ("#bound-scores", "#bound-ranges"):
        assert page.locator(table).get_by_role("link", name="relay").count() == 1
        page.locator(table).get_by_role("link", name="relay").click()
        expect(page.locator(":target h3")).to_contain_text("relay")
        expect(page.locator(":target h3")).to_be_in_viewport()
    assert page.locator("#bound-scores [aria-sort]").count() == 0
    linked = page.locator("#data a").evaluate_all("links => links.map(link => link.href)")
    folder = Path(unquote(urlparse(addresses["lives"]).path)).parent
    assert sorted(linked) == sorted(path.as_uri() for path in folder.glob("*.csv"))
    assert visit().evaluate(BROKEN_LINKS) == []


def test_a_familys_card_draws_a_network_and_claims_no_one_optimum(visit):
    card = visit("lives").locator("article").first
    assert "each one's own optimum, over lives of 500 slots" in card.inner_text()
    assert "2.0000" not in card.inner_text() and "without a scenario file" not in card.inner_text()
    assert card.locator("circle").count() > 3


def test_the_dark_theme_darkens_the_page_and_its_plots(visit):
    page = visit("lives", color_scheme="dark")
    for part in (page.locator("#overall-ranking"), page.locator("img").first, page.locator("svg").first):
        assert np.median(Image.open(io.BytesIO(part.screenshot())).convert("L")) < 40


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_it_is_accessible(visit, theme):
    page = visit(color_scheme=theme)
    assert page.evaluate(LOWEST_CONTRAST) >= 4.5  # WCAG's level AA
    assert page.locator("img:not([alt]), svg:not([aria-label]), th:not([scope]), .scroll:not([tabindex])").count() == 0
    levels = page.locator("h1, h2, h3, h4").evaluate_all("headings => headings.map(one => Number(one.tagName[1]))")
    assert all(after <= before + 1 for before, after in zip([0, *levels], levels, strict=False))
    ids = page.locator("[id]").evaluate_all("elements => elements.map(element => element.id)")
    assert len(ids) == len(set(ids))


def test_it_reads_without_scripts(visit):
    page = visit(java_script_enabled=False)
    assert agents(page.locator("#overall-ranking"))[:2] == ["packet-ac", "index"]
    assert page.locator("button:visible, input:visible").count() == 0
