import numpy as np

import testbed
from testbed.reporting.sheet import Sheet
from testbed.reporting.sweep import Point, draw, sweep_table
from tests.support import scenario


def test_acks_stand_beside_the_success_rate():
    done = testbed.sweep(scenario("random", 5), {"slots": [20]}, repetitions=1, jobs=1)
    table = sweep_table(done.points, done.metric)
    assert table.header[-2:] == ["Success rate", "ACKs"]
    assert float(table.rows[0][-1]) == done.points[0].final["acks"][0]
    assert "ACKs against slots" in (done.folder / "report.html").read_text()


def test_error_bars_stay_within_the_limits_of_a_rate():
    final = {"acks": np.array([1.0, 9.0]), "attempts": np.array([10.0, 10.0])}
    draw(figure := Sheet(), [Point({"slots": 10}, "a", final)], "success_rate", "slots")
    (bar,) = figure.axes[0].collections[0].get_segments()
    assert bar[:, 1].tolist() == [0, 1]


def test_a_sweep_over_losses_is_led_by_the_measure_that_counts_them():
    content = scenario("oracle", 1, [1.0, 0.5], slots=50)
    done = testbed.sweep(content, {"simulator.frame_loss": [0, 1]}, repetitions=1, jobs=1)
    table = sweep_table(done.points, done.metric)
    assert table.header[-2:] == ["Regret, counting ACKs", "Regret"]
    assert [row[-2:] for row in table.rows] == [["0", "0"], ["50", "0"]]
    assert "Regret does not count" in (done.folder / "report.html").read_text()
    content["simulator"] = {"frame_loss": 0.5}
    assert testbed.sweep(content, {"seed": [1, 2]}, repetitions=1, jobs=1).metric == "regret"
