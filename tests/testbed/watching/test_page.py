"""The real command, watched in a real Chromium."""

import os
import signal
from pathlib import Path

import psutil
import pytest

import testbed
from radio.attempt import Attempt
from testbed.records import folder as folders
from testbed.records.slots import SlotWriter
from testbed.records.summary import Summary
from testbed.reporting.wording import number
from testbed.scenario.files.loading import load
from testbed.watching.server import serving
from tests import browser as browsers
from tests.support import (
    airbandit,
    family,
    finish,
    is_gone,
    lines_in,
    scenario,
    start,
    wait_until,
    write_files,
    write_scenario,
)

pytestmark = pytest.mark.xdist_group("browser")

NAME = "<img src=x onerror=alert(1)> & </title>"
GROUP = "<b>far</b>"
STATE = "<script>alert(2)</script>"
POLICY = f'''
import os, time
from airbandit import Action

class Held:
    """Keeps to a channel, and dawdles until it is told to go."""

    def __init__(self, setup, folder):
        self.channel, self.folder = 2 * setup.device, folder

    def choose(self, slot):
        while self.channel and "sleep" in os.listdir(self.folder):
            time.sleep(0.05)
        told = os.listdir(self.folder)
        time.sleep(0 if "go" in told else 0.25)
        return Action(self.channel, power_db=-15 if self.channel and "attenuate" in told else 0)

    def observe(self, seen):
        pass

    def state(self):
        return {{"{STATE}": [self.channel, 0.25]}}
'''
BRIGHTNESS = """
const canvas = document.getElementById("waterfall");
const x = (arguments[0] + 0.5) * canvas.width / 4;
return canvas.getContext("2d").getImageData(x, 0, 1, 1).data.slice(0, 3).reduce((a, b) => a + b);
"""
NEWEST_LEVELS = """
const canvas = document.querySelector("#devices canvas");
const newest = canvas.getContext("2d").getImageData(canvas.width - 8, 0, 8, canvas.height);
return newest.data.some(Boolean);
"""
CUT_OFF = """
const box = (each) => each.getBoundingClientRect();
const under = box(document.getElementById("waterfall")).top;
return [...document.querySelectorAll("#channels span, #devices td")].filter((each) =>
  !box(each).width || box(each).right > 390 || each.scrollWidth > each.clientWidth + 1
  || (each.tagName === "SPAN" && box(each).bottom > under)
).map((each) => each.outerHTML);
"""


@pytest.fixture(scope="module")
def browser():
    if reason := browsers.why_unavailable():
        pytest.skip(reason)
    with browsers.chromium() as driver:
        yield driver


@pytest.fixture
def begin():
    """Starts commands, and ends those that a failing test leaves."""
    started = []
    yield lambda *arguments: started.append(start(*arguments)) or started[-1]
    for process in started:
        process.kill()


@pytest.fixture
def held(tmp_path):
    """Two devices at 30 dB, on channels 0 and 2. Channel 1 is as free as theirs, and 3 is busy."""
    write_files({"held.py": POLICY})
    devices = {"name": GROUP, "count": 2, "policy": "held.py:Held"}
    content = {
        "name": NAME,
        "slots": 600,
        "channels": {"availability": [1, 1, 0.9, 0]},
        "devices": [devices | {"params": {"folder": str(tmp_path)}}],
    }
    return write_scenario(tmp_path, content)


def open_page(browser, process):
    word, address = process.stdout.readline().split()
    assert word == "Watch:" and address.startswith("http://127.0.0.1:")
    browser.get(address)


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.innerText.trim())"
    return browser.execute_script(script, selector)


def await_phase(browser, phase):
    wait_until(lambda: texts(browser, "#phase") == [phase])


def await_levels(browser, expected_db):
    def levels_db():
        return [float(text) for text in texts(browser, "#devices .level") if text[-1].isdigit()]

    wait_until(lambda: levels_db() == pytest.approx(expected_db, abs=1), 60)


def test_the_page_follows_a_run_and_gives_its_report_after_the_command_ends(browser, begin, held):
    process = begin("run", held, "--out", "out", "--watch")
    open_page(browser, process)
    await_levels(browser, [30, 30])
    assert texts(browser, "#name") == [NAME]
    assert texts(browser, "#devices th")[0].startswith(f"{GROUP} · held.py:Held")
    wait_until(lambda: texts(browser, "#states td") == ["0", "0", "0.25", "1", "2", "0.25"])
    assert texts(browser, "#states h2")[0].startswith(STATE)
    chips = [f"#channels div:nth-child({k + 1}) span" for k in range(4)]
    wait_until(lambda: [texts(browser, each) for each in chips] == [["0"], [], ["1"], []])
    device, silence, _, primary = (browser.execute_script(BRIGHTNESS, k) for k in range(4))
    assert silence < 150 and min(device, primary) > 300

    Path("sleep").touch()
    await_phase(browser, "waiting")
    assert texts(browser, "#news")[0].startswith("No slot has ended for ")
    wait_until(lambda: "for the policy of device-1 to return" in texts(browser, "#news")[0])
    wait_until(lambda: not browser.execute_script(NEWEST_LEVELS))
    Path("attenuate").touch()
    Path("sleep").unlink()
    await_levels(browser, [30, 15])
    await_phase(browser, "running")
    wait_until(lambda: browser.execute_script(NEWEST_LEVELS))
    assert browser.get_log("browser") == []

    Path("go").touch()
    done = finish(process)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "Report: out/report.html")
    wait_until(browser.find_element("id", "report").is_displayed)
    regret = testbed.open_result("out").contenders[0].final["regret"][0]
    assert regret == pytest.approx(60)  # a tenth in each slot
    assert texts(browser, "#phase, #measure, #value") == ["complete", "Regret", number("", regret)]
    result, where = texts(browser, "#result, #where")
    share = testbed.open_result("out").contenders[0].final["acks"][0] / 1200  # two always free
    assert result.startswith("The run is complete. ") and f"That is {share:.1%} of" in result
    assert where == f"It is saved as {Path.cwd() / 'out/report.html'}"
    assert texts(browser, "img, #devices b, body script") == []

    page = browser.current_window_handle
    browser.find_element("id", "report").click()
    (report,) = wait_until(lambda: set(browser.window_handles) - {page})
    browser.switch_to.window(report)
    wait_until(lambda: texts(browser, "h1") == [NAME])
    links = wait_until(lambda: browser.find_elements("css selector", "figcaption a"))
    wait_until(lambda: not links[0].is_displayed())  # they could not be followed from this copy
    wait_until(lambda: browser.execute_script("return document.images[0]?.naturalWidth"))
    browser.close()
    browser.switch_to.window(page)


def test_another_process_watches_a_run_that_is_killed_and_then_overwritten(browser, begin, held):
    run = begin("run", held, "--out", "out")
    wait_until(lambda: lines_in(Path("out/slots.csv")) > 2)
    watcher = begin("watch", "out")
    open_page(browser, watcher)
    await_levels(browser, [30, 30])
    listening = [c.laddr.ip for c in psutil.Process(watcher.pid).net_connections() if not c.raddr]
    assert listening == ["127.0.0.1"]

    members = family(run)
    run.kill()
    await_phase(browser, "killed")
    assert texts(browser, "#result")[0].startswith("The run was killed after ")
    assert texts(browser, "#where")[0].endswith(f"airbandit report {Path.cwd() / 'out'}")
    assert "its run was killed" in airbandit("watch", "out", status=2).stderr
    wait_until(lambda: all(map(is_gone, members)))

    airbandit("run", "demo", "--slots", 30, "--out", "out", "--overwrite", "--no-report")
    await_phase(browser, "complete")
    assert texts(browser, "#name, #slots") == ["demo", "30 of 30 slots"]
    assert [name for name in os.listdir("out") if name[0] == "."] == [".airbandit-files"]
    assert not browser.find_element("id", "report").is_displayed()
    watcher.send_signal(signal.SIGINT)
    assert finish(watcher).returncode == 0


def test_a_phone_shows_each_device_of_a_collision_and_every_column(browser, request):
    (out := Path("out")).mkdir()
    summary = Summary(command="run", name="crowd", status="complete", slots=5, versions={})
    folders.begin(out, load(scenario("random", 24, [0.5] * 16)), summary)
    writer = SlotWriter(out / "slots.csv")
    spoilt = {"transmitted": True, "collided": True, "fault": "gateway-missed-deadline"}
    for slot in range(5):
        writer.add([Attempt(slot, d, min(d // 4, 3), packet=slot, **spoilt) for d in range(24)])
    writer.flush()

    phone = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    request.addfinalizer(
        lambda: browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    )
    with serving(out) as address:
        browser.get(address)
        await_phase(browser, "complete")
    assert texts(browser, "#channels span") == [str(device) for device in range(16)]
    assert texts(browser, "#channels div")[3].endswith("+8")
    assert texts(browser, "#devices .level") == ["not decoded"] * 24
    assert browser.execute_script(CUT_OFF) == []
