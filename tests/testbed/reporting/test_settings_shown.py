import html
import re
from pathlib import Path

import msgspec
import pytest

import testbed
from testbed.reporting import page, settings
from testbed.scenario.files.loading import load
from tests.support import ROOT, read_csv, scenario

MARKUP = "<i>x</i>"


@pytest.fixture(autouse=True)
def _draw_no_plots(monkeypatch):
    monkeypatch.setattr(page, "_save", lambda plot, folder: page._Saved("", "", {}))


def simulate(out, content, **options):
    return testbed.simulate(content, out=out, repetitions=2, jobs=1, ideal_radio=True, **options)


def texts(tag, text):
    found = re.findall(rf"<{tag}\b[^>]*>(.*?)</{tag}>", text, re.DOTALL)
    return [html.unescape(re.sub("<.*?>", "", each)).strip() for each in found]


def rows(title, text):
    part = text.partition(f">{title}</")[2].partition("</table>")[0]
    return [texts("t[hd]", row) for row in part.split("<tr>")[1:]]


def test_a_header_names_what_is_not_default_and_nothing_that_saving_filled_in():
    groups = [{"policy": "selfish", "retries": 2, "path_loss_db": loss} for loss in (0, 3)]
    simulate("out", scenario(devices=groups, radio={"snr_db": 6, "slot_ms": 500}, slots=5))
    assert texts("li", Path("out/report.html").read_text()) == [
        "channels.availability = 0.2, 0.9, 0.5, 0.7",
        "devices.retries = 2",
        "devices.path_loss_db = 0 dB; 3 dB",
        "radio.snr_db = 6 dB",
        "radio.slot_ms = 500 ms",
        "simulator.ideal_radio = true",
    ]


def test_keys_that_the_model_gains_are_named_too():
    class Among(msgspec.Struct, frozen=True):
        powers_db: tuple[float, ...] = ()
        other: int = 1

    experiment = load(scenario())
    (group,) = experiment.scenario.devices
    extra = [("among", Among | None, None)]
    later = msgspec.defstruct("Later", extra, bases=(type(group),), kw_only=True, frozen=True)

    def named(among):
        devices = (later(**msgspec.structs.asdict(group), among=among),)
        changed = msgspec.structs.replace(experiment.scenario, devices=devices)
        return settings.unusual([msgspec.structs.replace(experiment, scenario=changed)], True)[1:]

    assert named(None) == []
    assert named(Among((0, -6))) == ["devices.among.powers_db = 0 dB, -6 dB"]
    assert named(Among()) == ["devices.among = its defaults"]


def test_a_comparison_shows_what_differs_and_warns_of_different_lengths():
    for out, trace in ("a", "0,1\n1,0\n"), ("b", "0,1\n1,1\n"):
        Path("busy.csv").write_text(trace)
        content = scenario("selfish", slots=2, channels={"trace": "busy.csv"})
        changes = {"radio.snr_db": 6, "devices.name": MARKUP, "slots": 1} if out == "b" else {}
        simulate(out, content, settings=changes, report=False)
    with pytest.warns(UserWarning, match="different lengths"):
        text = testbed.report("a", "b", out="ab").read_text()
    *keys, digests = rows("Settings that differ", text)
    assert keys == [
        ["Key", "a", "b"],
        ["slots", "2", "1"],
        ["devices.name", "–", MARKUP],
        ["radio.snr_db", "30 dB", "6 dB"],
    ]
    assert digests[0] == "digest of busy.csv"
    assert "different lengths (a: 2 slots; b: 1 slot)" in text
    assert MARKUP not in text
    same = testbed.report("a", "a", out="aa").read_text()
    assert ("different lengths" in same, "are the same" in same) == (False, True)


def test_a_comparison_names_the_one_group_that_differs_and_counts_unequal_losses():
    groups = [{"policy": "random", "name": f"a ring with a long name, {i}"} for i in range(3)]
    simulate("a", scenario(devices=groups, slots=5), report=False)
    simulate("b", "a", settings={"devices.1.name": "b", "simulator.frame_loss": 0.5}, report=False)
    text = testbed.report("a", "b", out="ab").read_text()
    assert rows("Settings that differ", text)[1:] == [
        ["devices.1.name", groups[1]["name"], "b"],
        ["simulator.frame_loss", "0", "0.5"],
    ]
    assert rows("Results", text)[0][1] == "Regret, counting ACKs"


def test_the_first_releases_folders_show_their_traffic_and_no_false_setting():
    stored = ROOT / "tests/fixtures/format-1"
    text = testbed.report(stored / "run", stored / "simulate", out="out").read_text()
    assert "radio.slot_ms" not in text
    assert all(row[-1] != "–" for row in rows("Traffic", text))


def test_a_sweeps_report_gives_its_scenario_without_what_varies():
    content = scenario("random", slots=5, group={"retries": 2})
    vary = {"devices.count": [1, 2], "devices.activity": [0.5, 0.6]}
    text = (testbed.sweep(content, vary, repetitions=1, jobs=1).folder / "report.html").read_text()
    assert "for each point · 4 channels · 5 slots · sensing feedback · seed 1<" in text
    assert texts("li", text)[1:] == ["devices.retries = 2"]
    assert msgspec.toml.decode(texts("pre", text)[0])["devices"][0]["policy"] == "random"


def test_groups_and_contenders_are_laid_out_against_each_other():
    groups = [
        {"policy": "random", "name": MARKUP, "link_success": [1.0], "leave": 5},
        {"policy": "random", "name": "far", "link_success": [0.0], "join": 5},
    ]
    content = scenario(availability=[1.0], devices=groups, slots=10)
    text = (
        simulate("out", content, policies=["random", "selfish"]).folder / "report.html"
    ).read_text()
    assert rows("Delivery ratio", text.partition("Traffic by group")[2]) == [
        ["Group", "random", "selfish"],
        [MARKUP, "1.000 ± 0.000", "1.000 ± 0.000"],
        ["far", "0.000 ± 0.000", "0.000 ± 0.000"],
    ]
    assert MARKUP not in text


def test_the_papers_contents_lead_to_each_figure_and_its_verdicts_have_signs():
    text = testbed.paper([4, 5], out="out").read_text()
    contents = text.partition("<nav>")[2].partition("</nav>")[0]
    links = re.findall(r'href="#(.*?)"', contents)
    titles = [texts("h2", text.partition(f'id="{link}"')[2])[0] for link in links]
    assert (titles, len(titles)) == (texts("a", contents), 2)
    assert "".join(texts("span", contents)) == "✓✓✗✓✓"
    signs = {"holds": "✓", "does not hold": "✗"}
    verdicts = [row["verdict"] for row in read_csv(Path("out/claims.csv"))]
    assert texts("span", text)[5:] == [f"{signs[verdict]} {verdict}" for verdict in verdicts]
