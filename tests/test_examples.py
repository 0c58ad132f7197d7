"""Run each block of docs/examples/README.md as it is written, and check what the page says."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import airbandit
from tests.support import ROOT, SIGMAS, assert_rate, blocks, follow

EXAMPLES = ROOT / "docs/examples"


def try_example(file):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    (commands,) = (block for block in blocks(EXAMPLES / "README.md", "sh") if file in block)
    return follow(commands)


def gap(more, less):
    """How many standard errors lie between two contenders that met the same seeds."""
    return np.mean(more - less) / (np.std(more - less, ddof=1) / len(more) ** 0.5)


def test_every_example_has_a_test():
    tested = re.findall(r'try_example\("(.*)"\)', Path(__file__).read_text())
    assert len(set(tested)) == len(blocks(EXAMPLES / "README.md", "sh"))


def test_the_own_policy_compiles_and_lands_between_the_papers():
    assert "will compile it" in " ".join(try_example("own_policy.py").split())
    own, mctopm, rhorand = (
        each.final["regret"] for each in airbandit.open_result("own-policy").contenders
    )
    assert min(gap(own, mctopm), gap(rhorand, own)) > SIGMAS


def test_the_jammer_costs_every_policy_and_acts_alike_over_the_radio():
    try_example("jammer.py")
    points = airbandit.open_sweep("jammer-sweep").points
    free, jammed = points[:3], points[3:]
    assert_rate(free[2].final["acks"].sum(), 10_000, np.mean([0.3, 0.5, 0.7, 0.9]))
    for before, after in zip(free, jammed, strict=True):
        assert gap(before.final["acks"], after.final["acks"]) > SIGMAS
    assert airbandit.open_result("jammer-run").slots.acked.sum() == jammed[0].final["acks"][0]


def test_the_lora_network_does_best_with_few_acks():
    try_example("gateway.toml")
    none, few, _, always = (p.final["delivery_ratio"] for p in airbandit.open_sweep("acks").points)
    assert few.mean() > none.mean() and gap(few, always) > SIGMAS
    (cell,) = airbandit.open_result("cell").contenders
    assert 0 < cell.final["acks"][0] < cell.final["attempts"][0] / 2
    assert cell.final["delivery_ratio"][0] > 0.7


def test_the_learned_policy_follows_the_rotation():
    """tests/test_install.py trains it anew."""
    try_example("ppo/learned.py")
    assert airbandit.open_result("learned").slots.acked.mean() > 0.75  # chance gives 1/16


@pytest.mark.skipif(not shutil.which("cc"), reason="this needs a C compiler")
def test_the_policy_in_c_is_nearly_ucb_and_acts_alike_over_the_radio():
    try_example("policy.c")
    in_c, in_python = (each.final for each in airbandit.open_result("in-c").contenders)
    assert abs(gap(in_c["regret"], in_python["regret"])) < SIGMAS
    assert in_c["regret"].mean() < 2 * in_python["regret"].mean()
    assert airbandit.open_result("in-c-on-air").slots.acked.sum() == in_c["acks"][0]


def test_the_sweep_gives_figures_that_are_one_column_wide():
    try_example("figure.py")
    (ours,) = Path("crowding/figures").glob("*.pdf")
    assert ours.with_suffix(".csv").exists()
    for figure in ours, Path("crowding.pdf"):
        content = figure.read_bytes()
        points = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1])
        assert (3 < points / 72 < 3.6, b"/Type3" in content) == (True, False)
