"""The page in headless Chromium, used with a real pointer."""

import shutil

import pytest
from report_samples import FACTS, HOSTILE, T0, drive_folder, pair_folder, write_events

from resilient_localization.report.drive import write_drive_report
from resilient_localization.report.pair import write_pair_report

sync_api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")

MAP = "Track with the resilient gate"
PLOT = "plots.findLast((plot) => plot.spec.title === title)"
PAINTED = "() => plots.length > 0 && plots.every((plot) => plot.width > 0 && !plot.pending)"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if not path:
        pytest.skip("there is no chromium on the PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


class Reader:
    """Someone with a page open, offline. It fails on any error or request from the page."""

    def __init__(self, browser):
        self.page = browser.new_page(viewport={"width": 1300, "height": 900}, offline=True)
        self.complaints = []
        self.page.on("pageerror", self.complaints.append)
        self.page.on("console", lambda m: m.type == "error" and self.complaints.append(m.text))

    def open(self, path):
        self.page.goto(path.as_uri())
        self.page.on("request", lambda request: self.complaints.append(request.url))
        self.settle()

    def settle(self):
        for _ in range(100):
            self.page.evaluate("() => new Promise(requestAnimationFrame)")
            if self.page.evaluate(PAINTED):
                return
        pytest.fail(f"the plots were never painted: {self.complaints}")

    def ask(self, title, expression):
        self.settle()
        return self.page.evaluate(f"(title) => {{ const p = {PLOT}; return {expression} }}", title)

    def point(self, title, pixel):
        """Move to a pixel of a plot, given as an expression in the plot `p`, and read the tip."""
        self.ask(title, "p.canvas.scrollIntoView({block: 'center'})")
        box, (x, y) = self.ask(title, "p.canvas.getBoundingClientRect()"), self.ask(title, pixel)
        self.page.mouse.move(box["x"] + x, box["y"] + y)
        return self.page.inner_text("#tip") if self.page.is_visible("#tip") else ""

    def has_colour(self, title, rgb):
        pixels = "p.canvas.getContext('2d').getImageData(0, 0, p.width, p.height).data"
        near = " && ".join(f"Math.abs(d[i + {k}] - {value}) < 12" for k, value in enumerate(rgb))
        return self.ask(title, f"{pixels}.some((_, i, d) => i % 4 === 0 && {near})")


@pytest.fixture
def reader(browser):
    reader = Reader(browser)
    yield reader
    reader.page.close()
    assert not reader.complaints


@pytest.fixture(scope="module")
def drive_page(tmp_path_factory):
    folder = drive_folder(tmp_path_factory.mktemp("drive"), reason=HOSTILE)
    write_events(folder, (T0 + 90, "reset", "", 0, "the wheels slipped", "", 2.5))
    drive_folder(folder / "compare" / "chi2", locked_out_s=40)
    return write_drive_report(
        folder, HOSTILE, "resilient", FACTS._replace(settings={"topic": HOSTILE})
    )


def first_of(name):
    return f"p.place(p.layers.find((layer) => layer.name === '{name}'), 0)"


def test_pointing_gives_the_reason_as_text(reader, drive_page):
    reader.open(drive_page)
    tip = reader.point(MAP, first_of("refused fix"))
    assert HOSTILE in tip
    assert "29.9 m from the estimate" in tip
    assert "1:10.00" in tip
    assert "Reset by 2.50 m: the wheels slipped" in reader.point(MAP, first_of("reset"))
    assert not reader.point(MAP, "[3, 3]")
    assert "refused fix: 900" in reader.point("Test ratio", first_of("refused fix"))
    assert "error: 5 m" in reader.point("Horizontal error", "[p.xOf(50), p.yOf(p.scaled(5))]")
    assert reader.page.inner_text("h1") == HOSTILE
    assert reader.page.locator("img").count() == 0


def test_dragging_zooms_every_plot_and_the_button_undoes_it(reader, drive_page):
    reader.open(drive_page)
    scale = reader.ask(MAP, "p.camera.scale")
    reader.point("Speed", "[p.xOf(60), 30]")
    reader.page.mouse.down()
    reader.point("Speed", "[p.xOf(75), 30]")
    reader.page.mouse.up()
    edges = "[p.timeAt(0), p.timeAt(p.width)]"
    assert reader.ask("Test ratio", edges) == pytest.approx([60, 75], abs=0.5)
    assert reader.ask(MAP, "p.camera.scale") > 2 * scale
    assert HOSTILE in reader.point(MAP, first_of("refused fix"))
    reader.page.click("#whole")
    assert reader.ask("Test ratio", edges) == pytest.approx([0, 119.9])
    reader.page.click("#moments button:text('0:50')")
    assert reader.ask("Speed", edges) == pytest.approx([44, 56])


def test_the_map_zooms_about_the_pointer_and_pans(reader, drive_page):
    reader.open(drive_page)
    scale, pixel = reader.ask(MAP, "p.camera.scale"), reader.ask(MAP, first_of("reset"))
    reader.point(MAP, first_of("reset"))
    reader.page.mouse.down()
    reader.page.mouse.up()
    reader.page.mouse.wheel(0, -100)
    assert reader.ask(MAP, "p.camera.scale") == pytest.approx(1.3 * scale)
    assert reader.ask(MAP, first_of("reset")) == pytest.approx(pixel, abs=1.5)
    reader.page.mouse.down()
    reader.point(MAP, str([pixel[0] + 40, pixel[1]]))
    reader.page.mouse.up()
    assert reader.ask(MAP, first_of("reset")) == pytest.approx([pixel[0] + 40, pixel[1]], abs=2.5)


def test_the_legend_hides_a_layer(reader, drive_page):
    reader.open(drive_page)
    green = (0x35, 0xB1, 0x8B)
    assert reader.has_colour("Test ratio", green)
    reader.page.click("figure:has(b:text('Test ratio')) button:has(span:text-is('used fix'))")
    assert not reader.has_colour("Test ratio", green)


def test_pointing_at_a_satellite_gives_its_verdict(reader, tmp_path):
    reader.open(write_pair_report(pair_folder(tmp_path, HOSTILE), "pair", FACTS))
    tip = reader.point("Each satellite", "[p.xOf(35), 1.5 * p.rowHeight]")
    assert tip.startswith("G07: refused as an outlier, 0:29.5 to 0:39.5")
    assert HOSTILE in tip
    assert "no solution" in reader.point("Fix state", "[p.xOf(62), 8]")


def test_a_page_with_no_data_still_opens(reader, tmp_path):
    reader.open(write_drive_report(tmp_path, "empty", "resilient", FACTS))
    assert "There is no track" in reader.page.inner_text("#verdict")
    assert not reader.point("Dead reckoning", "[50, 50]")
