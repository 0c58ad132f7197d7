import html
import re
from pathlib import Path

import pytest

import testbed
from testbed.records import ledger
from testbed.reporting.sheet import COLUMN_INCHES, POINTS
from tests import browser
from tests.support import airbandit, read_csv, scenario


@pytest.mark.lowest
def test_a_runs_report_is_self_contained_and_has_every_figure():
    folder = testbed.run(scenario(slots=40)).folder
    page = (folder / "report.html").read_text()
    figures = {path.stem for path in (folder / "figures").iterdir()}
    assert figures >= {"regret", "channels", "availability", "collisions", "fairness", "waterfall"}
    assert page.count("<img") == page.count('src="data:image/png') == len(figures)
    linked = re.findall(r'href="(figures/.*?)"', page)
    assert len(linked) == 3 * len(figures)
    assert set(linked) <= ledger.listed(folder).keys()
    assert all(len(read_csv(folder / "figures" / f"{name}.csv")) > 1 for name in figures)
    regret = [row for row in read_csv(folder / "figures/regret.csv") if row["measure"] == "regret"]
    (last,) = (row for row in regret if (row["label"], row["slots"]) == ("mctopm", "40"))
    assert last["mean"] == read_csv(folder / "repetitions.csv")[0]["regret"]
    assert all(
        word in page for word in ("False alarms", "Missed detections", "Lost frames", "Captures")
    )


@pytest.mark.parametrize(
    "content",
    [
        scenario("random", 1, [0.0], slots=1),
        scenario("oracle", 1, [1.0, 1.0], slots=2),
        scenario("random", 1, group={"join": 50}, slots=3),
    ],
)
def test_degenerate_results_still_draw(content):
    result = testbed.simulate(content, repetitions=2, trace=True)
    assert "nan" not in (result.folder / "summary.json").read_text().lower()
    assert "Results" in (result.folder / "report.html").read_text()


def test_names_stay_text_in_pages_plots_and_spreadsheets():
    name, file = '<script>alert("x")</script> & $\\frac{$', "_$a^^b$.py"
    testbed.new(file)
    content = scenario(
        f"{file}:MyPolicy", group={"name": "=cmd|' /C calc'!A0"}, name=name, slots=20
    )
    result = testbed.simulate(content, repetitions=2)
    page = (result.folder / "report.html").read_text()
    assert "<script>" not in page
    assert f"<h1>{name}</h1>" in html.unescape(page)
    assert read_csv(result.folder / "groups.csv")[0]["group"] == "'=cmd|' /C calc'!A0"

    from testbed.reporting.curves import success_rate
    from testbed.reporting.sheet import Sheet

    success_rate(figure := Sheet(), result.contenders)
    (label,) = figure.legends[0].get_texts()
    assert label.get_text().strip() == "_\\$a^^b\\$.py:MyPolicy"


def test_several_folders_are_compared():
    for policy in ("mctopm", "rhorand"):
        testbed.simulate(scenario(policy), out=f"with-{policy}", repetitions=3, report=False)
    path = airbandit("report", "with-mctopm", "with-rhorand").stdout.split()[-1]
    page = Path(path).read_text()
    assert "mctopm (with-mctopm)" in page
    assert "rhorand (with-rhorand)" in page
    assert re.search(r'"opening"><p>[^<]*mctopm \(with-mctopm\)[^<]*with a regret of', page)


def test_a_phone_shows_the_page_whole_and_the_figures_large_enough():
    if reason := browser.why_unavailable():
        pytest.skip(reason)
    content = scenario("random", name="W" * 200, slots=20)
    done = testbed.sweep(content, {"simulator.frame_loss": [0, 0.5]}, repetitions=2, jobs=1)
    with browser.chromium() as driver:
        phone = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        driver.get((done.folder / "report.html").resolve().as_uri())
        assert driver.execute_script("return document.documentElement.scrollWidth") == 390
        pixels = driver.find_element("tag name", "img").size["width"]
    assert pixels * POINTS / 72 / COLUMN_INCHES > 12
