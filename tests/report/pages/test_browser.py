"""The pages in a real browser. It is launched once, and opens only files written here."""

import csv
import os
import shutil
import sys

import pytest
from playwright.sync_api import expect, sync_playwright
from reports import AWKWARD, HOSTILE, price_dc, triangle
from studies import ROOT, run

import cppa
from cppa.case.build import make_case
from cppa.report import write_result_page
from cppa.report.maps import for_screen

BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
# These keep Chromium itself off the network.
FLAGS = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Without a graphics card, a browser that imitates one takes many times as long.
FLAGS += ["--disable-gpu", "--disable-gpu-rasterization"]
PATIENCE = 60_000  # milliseconds, which only a failing test on a busy machine uses up
X_RANGE = "plot => plot.layout.xaxis.range"
IS_NARROWER = "([plot, most]) => width(plot.layout.xaxis.range) < most"

DESKTOP = {"width": 1200, "height": 900}
PHONE = {"width": 380, "height": 800}
NAMES = ["Cabell", "Abel", "Houston North", "Houston South", "=1+1", '@a, "b"', "-2+3", "Zürich"]
PERIODS = 24
CONGESTED = range(18, 21)

expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs a browser: none of {', '.join(BROWSERS)} is on PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture(scope="module")
def congested_page(tmp_path_factory):
    """A chain of buses 101 to 120 with a unit at each end, at 10 and at 50 $/MWh.

    Each bus takes 2 MW, and 5 MW in the evening. The line 101-102 carries at most 60 MW, so in the
    evening the dear unit makes 35 MW and sets the price of every bus but the first.
    """
    buses = list(range(101, 121))
    load = [5 if period in CONGESTED else 2 for period in range(1, PERIODS + 1)]
    case = make_case(
        name="chain",
        buses={"bus": buses, "name": NAMES + [f"Stop {bus}" for bus in buses[len(NAMES) :]]},
        branches={"from_bus": buses[:-1], "to_bus": buses[1:], "x": 0.01}
        | {"rating": [60] + [None] * 18},
        generators={"bus": [101, 120], "p_max": 200, "cost_p": [10, 50]},
        loads=[{"bus": bus, "p": load} for bus in buses],
    )
    return write_result_page(price_dc(case, rule="elmp"), tmp_path_factory.mktemp("congested"))


@pytest.fixture
def visit(browser):
    """Open a page. The test fails if the page reports an error or asks for anything outside it."""
    context = browser.new_context(offline=True, viewport=DESKTOP)
    context.set_default_timeout(PATIENCE)
    faults = []

    def visit(path, size=DESKTOP):
        def on_request(request):
            if not request.url.startswith((path.parent.as_uri(), "data:", "blob:")):
                faults.append(request.url)

        page = context.new_page()
        page.on("request", on_request)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.set_viewport_size(size)
        page.goto(path.as_uri())
        return page

    yield visit
    context.close()
    assert faults == []


def find(page, typed):
    page.get_by_role("combobox").fill(typed)
    page.keyboard.press("Enter")


def width(plot):
    low, high = plot.evaluate(X_RANGE)
    return high - low


def table_of(page, title):
    return page.locator(f'.table[data-title="{title}"]')


def figure_of(page, title):
    """The plot of the chart with this title, which is drawn once it is in view."""
    plot = page.locator(".chart", has=page.get_by_role("heading", name=title)).locator(".plot")
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".main-svg").first).to_be_visible()
    return plot


def click_when_pointed_at(plot, target, position=None):
    """Plotly gives a click to what it last saw under the pointer, and looks only now and then."""
    target.hover(position=position, force=True)
    expect(plot.locator(".hoverlayer text").first).to_be_visible()
    plot.page.mouse.down()
    plot.page.mouse.up()


def downloaded(page, title):
    with page.expect_download() as download:
        table_of(page, title).get_by_role("button", name="Download").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_map_the_charts_and_the_tables_follow_one_period_and_bus(visit, congested_page, size):
    page = visit(congested_page, size)
    label = page.locator(".map .annotation")
    first_bus = table_of(page, "Buses").locator("tbody tr").first
    find(page, "Bus 105")
    expect(label).to_have_text("Bus 105 · =1+1Mean price 15.00 $/MWh")
    expect(first_bus).to_contain_text("105=1+115.00")

    page.get_by_role("slider").fill("17")
    expect(label).to_contain_text("Price 10.00")
    expect(page.locator(".map .legendtext")).to_have_text("All buses alike: 10.00 $/MWh")
    expect(page.locator(".map .colorbar")).to_have_count(0)
    expect(table_of(page, "Binding limits").get_by_role("status")).to_have_text(
        "None in this period"
    )

    page.get_by_role("slider").press("ArrowRight")
    expect(page.locator(".periods output")).to_have_text("Period 18")
    expect(label).to_contain_text("Price 50.00")
    expect(page.locator(".map .legendtext")).to_have_text("Binding branch")
    expect(first_bus).to_contain_text("105=1+150.00")
    expect(table_of(page, "Binding limits").locator("tbody")).to_contain_text("101-102-1")
    expect(table_of(page, "Branches").locator("tr.chosen")).to_have_count(2)
    expect(table_of(page, "Generators").locator("tbody")).to_contain_text("35.050.001,750.00")

    prices = figure_of(page, "Prices by period")
    expect(prices.locator(".legendtext").last).to_have_text("Bus 105 · =1+1")
    page.wait_for_function("plot => plot.layout.shapes[0]?.x0 == 17.5", arg=prices.element_handle())
    expected = [50 if period in CONGESTED else 10 for period in range(1, PERIODS + 1)]
    assert prices.evaluate("plot => plot.data.at(-1).y.slice(1, -1)") == expected

    # A chart chooses a period too, and a table a bus.
    area = prices.locator(".nsewdrag")
    box = area.bounding_box()
    click_when_pointed_at(
        prices, area, {"x": box["width"] * 18.5 / PERIODS, "y": box["height"] / 2}
    )
    expect(page.get_by_role("slider")).to_have_value("19")
    table_of(page, "Generators").get_by_role("button", name="101").click()
    expect(label).to_have_text("Bus 101 · CabellPrice 10.00 $/MWh")
    assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]


def test_a_day_is_searched_filtered_downloaded_printed_and_narrowed(visit, congested_page):
    page = visit(congested_page)
    find(page, "Abe")
    expect(page.get_by_role("combobox")).to_have_value("Bus 102 · Abel")
    find(page, "houston")
    expect(page.get_by_role("option")).to_have_count(2)
    expect(page.locator(".map .annotation")).to_contain_text("Abel")
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".map .annotation")).to_contain_text("Houston South")

    periods = table_of(page, "Periods")
    for typed in ("price>30", "load-weighted price > 30"):
        periods.get_by_placeholder("Filter").fill(typed)
        expect(periods.locator("tbody td:first-child")).to_have_text(list(map(str, CONGESTED)))
    for typed, answer in {"cost>1": "No such column: cost", "est>1": "Lowest, Highest?"}.items():
        periods.get_by_placeholder("Filter").fill(typed)
        expect(periods.get_by_role("status")).to_contain_text(answer)

    names = {row["Bus"]: row["Name"] for row in downloaded(page, "Buses")}
    assert len(names) == 20
    assert [names[str(bus)] for bus in range(105, 109)] == ["'=1+1", '\'@a, "b"', "'-2+3", "Zürich"]
    assert downloaded(page, "Generators")[0]["Earns ($)"] == "10350"  # 21 × 40 + 3 × 65 MWh at 10
    page.get_by_role("slider").fill("18")
    rows = downloaded(page, "Buses")
    assert len(rows) == 20 * PERIODS
    assert sum(float(row["Price ($/MWh)"]) == 50 for row in rows) == 19 * len(CONGESTED)

    # This is how the tables stand while the browser prints them on A4.
    page.set_viewport_size({"width": 688, "height": 900})
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(table_of(page, "Buses").locator("tbody tr")).to_have_count(20)
    wide = table_of(page, "Price of each bus in each period").locator("th")
    assert set(map(str, range(1, PERIODS + 1))) < {text.strip() for text in wide.all_inner_texts()}
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.emulate_media(media="screen")
    expect(table_of(page, "Buses").locator("tbody tr")).to_have_count(10)

    page.set_viewport_size(DESKTOP)
    figure_of(page, "Congestion by period")
    page.set_viewport_size(PHONE)
    for title in ("Commitment", "Congestion by period"):
        plot = figure_of(page, title)
        page.wait_for_function("plot => plot.layout.width < 380", arg=plot.element_handle())
        assert plot.locator(".nsewdrag").bounding_box()["width"] > 220
    area = page.locator(".map .nsewdrag").bounding_box()
    assert 300 < area["width"] < 380
    assert area["height"] > 300


def test_a_ranking_has_no_blank_rows_on_a_phone_and_downloads_its_numbers(visit, tmp_path):
    screened = cppa.screen(triangle(), model="dc")
    page = visit(write_result_page(screened, tmp_path), PHONE)
    rows = downloaded(page, "Ranking")
    assert [(row["Short (MW)"], row["Added cost ($)"]) for row in rows] == [
        ("70.0", ""),
        ("", "100.00"),
        ("", "-600.00"),
    ]
    for row in table_of(page, "Ranking").locator("tbody tr").all():
        assert row.bounding_box()["height"] < 30


def test_the_manual_finds_a_flag_on_the_page_of_commands(visit, tmp_path):
    """The site is built as `make docs` builds it, but of two pages."""
    docs = tmp_path / "docs"
    for name in ("reference/commands.md", "how-to/secure.md"):
        (docs / name).parent.mkdir(parents=True)
        shutil.copy(ROOT / "docs" / name, docs / name)
    (docs / "index.md").write_text("# Home")
    hook = ROOT / "docs/tools/offline_search.py"
    (tmp_path / "mkdocs.yml").write_text(
        "site_name: cppa\ntheme: {name: material, font: false}\n"
        f"plugins: [search, offline]\nhooks: ['{hook}']\n"
    )
    run([sys.executable, "-m", "mkdocs", "build", "--quiet"], tmp_path)
    page = visit(tmp_path / "site/index.html")
    page.get_by_role("textbox", name="Search").press_sequentially("--secure")
    results = page.locator(".md-search-result__item")
    expect(results.first.locator("h1")).to_have_text("Commands")
    expect(results).to_have_count(2)


def test_names_stay_text_and_the_map_of_a_day_zooms(visit, hostile_day_page):
    page = visit(hostile_day_page)
    plot = page.locator(".map .plot")
    label = plot.locator(".hovertext")
    page.get_by_role("slider").fill("2")
    expect(page.locator(".periods output")).to_have_text(f"Period 2, {HOSTILE[1]}")

    plot.locator(".textpoint", has_text="3").hover(force=True)
    expect(label).to_contain_text(f"Bus 3 · {HOSTILE[2]}")
    for part in ("Price 40.00 $/MWh", "Energy 20.00", "Loss 0.00", "Congestion 20.00"):
        expect(label).to_contain_text(part)
    for name in HOSTILE[:2]:
        find(page, name)
        expect(plot.locator(".annotation")).to_contain_text(name)
    click_when_pointed_at(plot, plot.locator(".textpoint", has_text="3"))
    expect(figure_of(page, "Prices by period").locator(".legendtext").last).to_contain_text(
        HOSTILE[2]
    )

    whole = width(plot)
    plot.hover()
    # A wheel that has just moved the page goes on moving it, and does not zoom.
    page.wait_for_function("() => performance.now() - lastPageScroll > SCROLL_PAUSE")
    page.mouse.wheel(0, -200)
    page.wait_for_function(IS_NARROWER, arg=[plot.element_handle(), 0.95 * whole])

    # The security policy must still let Plotly save a picture.
    with page.expect_download() as download:
        plot.locator(".modebar-btn").last.click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")

    reserves = page.locator("#reserves .chart")
    reserves.scroll_into_view_if_needed()
    expect(reserves.locator(".legendtext")).to_have_text(HOSTILE[2])
    expect(page.locator(".day img")).to_be_hidden()
    expect(page.locator("main a:not(.modebar-btn), img[onerror]")).to_have_count(0)
    assert page.evaluate("window.ran") is None


def test_the_policy_refuses_a_script_or_a_picture_that_is_not_the_pages_own(browser, tmp_path):
    path = write_result_page(price_dc(triangle(), outages="2-3-1"), tmp_path)
    added = '<script>window.ran = true</script><img id="added" src="beside.svg"></main>'
    path.write_text(path.read_text("utf-8").replace("</main>", added), "utf-8")
    picture = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
    (tmp_path / "beside.svg").write_text(picture)
    page = browser.new_page(offline=True)
    page.goto(path.as_uri(), timeout=PATIENCE)
    expect(page.locator("body")).to_have_class("scripted")
    assert page.evaluate("window.ran") is None
    assert page.evaluate("document.getElementById('added').naturalWidth") == 0


def test_a_long_table_sorts_and_filters_and_a_large_map_finds_a_bus(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(for_screen, "MOST_SVG_BUSES", 100)  # so that this map is drawn with WebGL
    buses = list(range(1, 121))
    chain = make_case(
        buses={"bus": buses, "name": [f"Stop {bus}" for bus in buses]},
        branches={"from_bus": buses[:-1], "to_bus": buses[1:], "x": 0.001}
        | {"rating": [500 if bus == 100 else None for bus in buses[:-1]]},
        generators={"bus": [1, 120], "p_max": 10_000, "cost_p": [9, 1200]},
        loads={"bus": buses, "p": buses},
    )
    page = visit(write_result_page(price_dc(chain), tmp_path))
    table = page.locator("[data-name=nodes]")
    numbers = table.locator("tbody td:first-child")
    expect(numbers).to_have_count(10)

    table.get_by_role("button", name="Price").click()  # as text, 1,200.00 would come before 9.00
    expect(numbers.first).to_have_text("1")
    table.get_by_role("button", name="Name").click()
    expect(numbers.nth(1)).to_have_text("2")
    table.get_by_role("button", name="Name").click()
    expect(numbers.first).to_have_text("120")

    search = table.get_by_placeholder("Filter")
    search.fill("STOP 57.0")
    expect(numbers).to_have_text(["57"])
    search.fill("price > 1000 demand<=102")
    expect(numbers).to_have_text(["102", "101"])
    expect(table.get_by_role("status")).to_have_text("2 of 2 rows that match, of 120")
    search.fill("")
    table.get_by_role("button", name="Show more").click()
    expect(numbers).to_have_count(100)

    plot = page.locator(".plot")
    whole = width(plot)
    find(page, "stop 110")
    expect(page.locator(".annotation")).to_contain_text("Bus 110 · Stop 110Price 1,200.00")
    assert width(plot) < whole
    find(page, "nowhere")
    expect(page.locator(".finder output")).to_have_text("No such bus")


def test_a_study_shows_one_case_at_a_time_fits_a_phone_and_prints_whole(visit, study_page):
    page = visit(study_page)
    first, second = page.locator(".run").all()
    expect(first.locator(".point").first).to_be_visible()
    expect(second).to_be_hidden()

    page.set_viewport_size(PHONE)
    page.locator(".tabs a", has_text=AWKWARD).click()
    expect(first).to_be_hidden()
    expect(second.locator(".point").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.evaluate("window.ran") is None

    page.emulate_media(media="print")
    for case in (first, second):
        expect(case.locator(".map img")).to_be_visible()
        expect(case.locator(".plot")).to_be_hidden()
