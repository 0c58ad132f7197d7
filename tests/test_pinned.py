"""A stored scenario and seed give the same slots in every release."""

import json

import pytest

from policies.catalogue import INDICES, POLICIES
from testbed.simulator import batch, slot_log
from testbed.simulator.repetition import Runner
from tests.benchmarks import against
from tests.pinned import CASES, FIXTURES, digest

PINNED = json.loads((FIXTURES / "digests.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_a_seed_gives_the_slots_that_it_gave(name):
    assert digest(name) == PINNED[name]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name.endswith("with full") else pytest.mark.slow)
        for name, (job, *_) in CASES.items()
        if job == "simulate"
    ],
)
def test_the_interpreter_gives_those_slots_too(name, monkeypatch):
    for module in (batch, slot_log):
        monkeypatch.setattr(module, "soonest", lambda each, work, *_: work(Runner(each, False)))
    assert digest(name) == PINNED[name]


def test_every_built_in_policy_and_index_is_pinned():
    contents = [content for _, content, _ in CASES.values() if isinstance(content, dict)]
    groups = [group for content in contents for group in content["devices"]]
    listed = [text for *_, keys in CASES.values() for text in keys.get("simulator.contenders", ())]
    named = {group["policy"] for group in groups} | {text.partition(",")[0] for text in listed}
    assert named >= set(POLICIES)
    assert {group.get("index") for group in groups} >= set(INDICES)


class Release:
    """Stands for a checkout in `scripts/benchmark against`. Only its link model is its own."""

    scenarios, policies = ("lora",), ()

    def __init__(self, modelled):
        self.modelled = modelled

    def do(self, job, name, ideal_radio=False, **options):
        return (self.modelled if job == "simulate" and not ideal_radio else "slots"), 0

    def close(self):
        pass


@pytest.mark.parametrize(("now", "status"), [("old", 0), ("new", 1), (None, 1)])
def test_the_comparison_with_a_commit_fails_if_the_link_model_differs(monkeypatch, now, status):
    releases = iter([Release("old"), Release(now)])
    monkeypatch.setattr(against, "Version", lambda *_: next(releases))
    assert against.main("HEAD", "slots") == status
