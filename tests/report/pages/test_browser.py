"""The pages in a real browser. It is launched once, and opens only files written here."""

import shutil

import pytest
from reports import AWKWARD, HOSTILE, price_dc, triangle

from cppa.case.build import make_case
from cppa.report import write_result_page
from cppa.report.maps import for_screen

playwright = pytest.importorskip("playwright.sync_api", reason="needs the package playwright")
expect = playwright.expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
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

pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="needs a browser: there is no chromium on PATH"
)
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Open a page. The test fails if the page reports an error or asks for anything outside it."""
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 900})
    context.set_default_timeout(PATIENCE)
    faults = []

    def visit(path):
        def on_request(request):
            if not request.url.startswith((path.as_uri(), "data:", "blob:")):
                faults.append(request.url)

        page = context.new_page()
        page.on("request", on_request)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(path.as_uri())
        return page

    yield visit
    context.close()
    assert faults == []


def find(page, typed):
    page.get_by_placeholder("Find a bus").fill(typed)
    page.keyboard.press("Enter")


def width(plot):
    low, high = plot.evaluate(X_RANGE)
    return high - low


def test_names_stay_text_and_the_map_of_a_day_follows_its_slider_and_zooms(visit, hostile_day_page):
    page = visit(hostile_day_page)
    plot = page.locator(".map .plot")
    label = plot.locator(".hovertext")
    find(page, "3")
    expect(label).to_contain_text("Price 25.00")
    rail = plot.locator(".slider-rail-touch-rect")
    rail.click(position={"x": rail.bounding_box()["width"] * 2 / 3, "y": 10})
    expect(plot.locator(".slider-label").first).to_have_text(f"Period 2, {HOSTILE[1]}")

    plot.locator(".textpoint", has_text="3").hover(force=True)
    expect(label).to_contain_text(f"Bus 3 · {HOSTILE[2]}")
    for part in ("Price 40.00 $/MWh", "Energy 20.00", "Loss 0.00", "Congestion 20.00"):
        expect(label).to_contain_text(part)
    for name in HOSTILE[:2]:
        find(page, name)
        expect(label).to_contain_text(name)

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
    assert page.evaluate("document.body.className") == "scripted"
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
    expect(page.locator(".hovertext")).to_contain_text("Bus 110 · Stop 110Price 1,200.00")
    assert width(plot) < whole
    find(page, "nowhere")
    expect(page.locator("output")).to_have_text("No such bus")


def test_a_study_shows_one_case_at_a_time_fits_a_phone_and_prints_whole(visit, study_page):
    page = visit(study_page)
    first, second = page.locator(".run").all()
    expect(first.locator(".point").first).to_be_visible()
    expect(second).to_be_hidden()

    page.set_viewport_size({"width": 380, "height": 800})
    page.locator(".tabs a", has_text=AWKWARD).click()
    expect(first).to_be_hidden()
    expect(second.locator(".point").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.evaluate("window.ran") is None

    page.emulate_media(media="print")
    for run in (first, second):
        expect(run.locator(".map img")).to_be_visible()
        expect(run.locator(".plot")).to_be_hidden()
