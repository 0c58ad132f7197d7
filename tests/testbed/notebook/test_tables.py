import shutil
import sys
from pathlib import Path

import pytest

import airbandit
from tests.support import ROOT, scenario

pd = pytest.importorskip("pandas")  # the suite on the lowest versions has no extras

FIXTURES = ROOT / "tests/fixtures"
HOSTILE = "<script>alert(1)</script> $x^$"


@pytest.mark.parametrize("kind", ["run", "simulate"])
@pytest.mark.parametrize("name", ["repetitions", "curves", "groups", "devices", "slots"])
def test_a_table_holds_what_pandas_reads_from_the_file(kind, name):
    folder = FIXTURES / "format-1" / kind
    stored = pd.read_csv(folder / f"{name}.csv").drop(
        columns=["contender", "fault", "fairness"], errors="ignore"
    )
    table = airbandit.open_result(folder).table(name)[stored.columns]
    if name == "slots":
        assert (table["acked"].dtype, table["channel"].dtype) == ("boolean", "Int64")
        table = table.astype(float)
    pd.testing.assert_frame_equal(table, stored, check_dtype=False)


def test_a_table_that_cannot_be_made_says_why(monkeypatch):
    result = airbandit.open_result(*FIXTURES.glob("sweep-of-format-1/points/0.*"))
    with pytest.raises(airbandit.InputError, match="trace=True"):
        result.table("slots")
    with pytest.raises(airbandit.InputError, match="Did you mean 'curves'"):
        result.table("curve")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(airbandit.InputError, match="pip install"):
        result.table()
    assert "<img" in result._repr_html_()


def test_the_scenario_runs_again_from_anywhere_with_its_trace_and_policy():
    stored = airbandit.open_result(FIXTURES / "format-1/simulate")
    again = airbandit.simulate(stored.scenario, trace=True, jobs=1, report=False)
    assert again.table("slots").equals(stored.table("slots"))


def test_a_sweep_reopens_as_it_was_also_when_unfinished():
    vary = {"name": [HOSTILE, "1"], "channels.availability": [[1, 1], [0, 0]]}
    options = {"policies": ["oracle", "random"], "repetitions": 3, "jobs": 1, "metric": "acks"}
    swept = airbandit.sweep(scenario(slots=10), vary, out="out", **options)
    opened = airbandit.open_sweep("out")
    assert [p[:2] for p in opened.points] == [p[:2] for p in swept.points]
    assert opened.metric == "acks"
    oracle = opened.table().query("label == 'oracle'").groupby("channels.availability")["acks"]
    assert oracle.apply(list).to_dict() == {"[1, 1]": [20] * 6, "[0, 0]": [0] * 6}
    for html in (
        opened._repr_html_(),
        airbandit.open_result(*Path("out").glob("points/0.*"))._repr_html_(),
    ):
        assert "&lt;script&gt;" in html and "<script" not in html and "<img" in html
    shutil.rmtree(*Path("out").glob("points/3.*"))
    with pytest.warns(UserWarning, match="left out: 1 point"):
        assert len(airbandit.open_sweep("out").points) == 6
    with pytest.raises(airbandit.InputError, match="open_sweep"):
        airbandit.open_result("out")
    with pytest.raises(airbandit.InputError, match="Name a sweep's folder"):
        airbandit.open_sweep(FIXTURES / "format-1/run")


def test_a_sweep_of_the_first_release_reopens():
    opened = airbandit.open_sweep(FIXTURES / "sweep-of-format-1")
    keys = ["devices.count", "feedback", "label"]
    means = opened.table().groupby(keys)["regret"].mean()
    stored = pd.read_csv(opened.folder / "sweep.csv").set_index(keys)["regret_mean"]
    assert means.to_dict() == pytest.approx(stored.to_dict())
    assert opened.metric == "collisions" and "<img" in opened._repr_html_()
