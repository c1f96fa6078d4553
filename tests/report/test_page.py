import os
import re
import shutil

import pytest

from skfcprog.cli import main
from skfcprog.datasets import make_fleet, make_stack

LAST = ["What was read", "Settings"]
LIFE = ["Distribution of the remaining life", "Where the loss is", "How the prediction has moved"]
SECTIONS = {
    "odd_names": ["Forecast", *LIFE, "How the model would have done", "Details", *LAST],
    "cells": ["Forecast", "Cells", *LIFE, "How the model would have done", "Details", *LAST],
    "fleet": [
        "Stacks by urgency",
        "How the stacks have aged",
        "The life that is left",
        "Failures to expect",
        "What costs life",
        "Details",
        *LAST,
    ],
    "backtest": ["Scores", "Forecasts", "Remaining lives", *LAST],
}
N_PLOTS = {"odd_names": 5, "fc1": 6, "cells": 8, "fleet": 3, "backtest": 2}
COLUMN = "</text><script>x=1</script>$a^$電"
STACK = "<script>$a^$"
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# For each text in a visible plot: its height in pixels, and whether it lies within the plot.
PLOT_TEXT = """() => [...document.querySelectorAll("svg text")].flatMap(text => {
    const svg = text.ownerSVGElement, frame = svg.getBoundingClientRect();
    const box = text.getBoundingClientRect(), scale = frame.width / svg.viewBox.baseVal.width;
    const inside = box.left >= frame.left - 1 && box.right <= frame.right + 1
        && box.top >= frame.top - 1 && box.bottom <= frame.bottom + 1;
    return frame.width ? [[scale * parseFloat(getComputedStyle(text).fontSize), inside]] : [];
})"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = os.environ.get("SKFCPROG_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("Chromium not found: put it on PATH, or set SKFCPROG_CHROMIUM")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        yield chromium
        chromium.close()


def write_report(folder, log, *flags):
    report = folder / "report.html"
    assert main(["predict", str(log), "--until", "600", "--report", str(report), *flags]) == 0
    return report


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    log = make_stack(random_state=0)[["time", "voltage"]].rename(columns={"voltage": COLUMN})
    log.to_csv(path := folder / "a&amp;b.csv", index=False)
    return write_report(folder, path, "--threshold", "5%", "--signal", COLUMN)


@pytest.fixture(scope="module")
def fc1(tmp_path_factory, data_folder):
    log = data_folder / "phm2014" / "FC1_half_hourly.csv"
    return write_report(tmp_path_factory.mktemp("fc1"), log, "--threshold", "3.232")


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    report = tmp_path_factory.mktemp("cells") / "report.html"
    assert main(["demo", "cells", "--report", str(report)]) == 0
    return report


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("fleet"), make_fleet(8, step=50, random_state=0)[0]
    table.to_csv(folder / "past.csv", index=False)
    young = table[table["time"] <= 100 + 60 * table["stack"]]
    young.assign(stack=young["stack"].replace(7, STACK)).to_csv(folder / "now.csv", index=False)
    files = [str(folder / name) for name in ("past.csv", "now.csv", "report.html")]
    flags = ["--signal", "soh", "--threshold", "0.1", "--hold", "0", "--report", files.pop()]
    assert main(["fleet", *files, *flags]) == 0
    return folder / "report.html"


@pytest.fixture(scope="module")
def backtest(odd_names):
    log, report = odd_names.parent / "a&amp;b.csv", odd_names.parent / "backtest.html"
    flags = ["--threshold", "4%", "--signal", COLUMN, "--origins", "3", "--report", str(report)]
    assert main(["backtest", str(log), *flags]) == 0
    return report


@pytest.mark.parametrize("report", SECTIONS)
def test_the_page_is_ordered_escaped_and_self_contained(request, report):
    page = request.getfixturevalue(report).read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == SECTIONS[report]
    assert page.index('class="answer"') < page.index("<h2>")
    assert "<script" not in page
    assert "--report" in page
    assert not re.search(r'(href|src)="[^#]|url\([^#]', page)
    ids = re.findall(r' id="(.*?)"', page)
    assert len(ids) == len(set(ids))


def test_the_fleets_table_is_ranked_by_urgency(fleet):
    waits = re.findall(r'"Safe to run">for ([\d.,]+)</td>', fleet.read_text(encoding="utf-8"))
    assert len(waits) == 8
    assert waits == sorted(waits, key=lambda text: float(text.replace(",", "")))


def test_a_backtests_page_has_every_baseline(backtest):
    page = backtest.read_text(encoding="utf-8")
    assert all(f"<td>{name}</td>" in page for name in ("line", "last-value", "logarithm"))


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("report", N_PLOTS)
def test_the_page_is_readable_in_a_browser(browser, request, report, width):
    address, events = request.getfixturevalue(report).as_uri(), []
    page = browser.new_page(viewport={"width": width, "height": 740})
    page.on("request", lambda sent: events.append(sent.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(address)
    assert events == [address]
    for folded in page.locator("details:not([open]) > summary").element_handles():
        folded.click()
    page.evaluate("window.scrollTo(0, 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".answer").bounding_box()["y"] < 150
    assert page.locator("svg:visible").count() == N_PLOTS[report]
    sizes, inside = zip(*page.evaluate(PLOT_TEXT), strict=True)
    assert min(sizes) >= 12
    assert all(inside)
    if report == "odd_names":
        assert page.title() == "Remaining useful life: a&amp;b.csv"
        assert COLUMN in page.locator("svg:visible text").all_text_contents()
    page.close()
