"""Generated policies and everyday ones, compiled and interpreted, with no trial to hide a fault."""

import inspect
from collections import Counter

import pytest

from testbed.simulator.translator import prelude
from testbed.simulator.translator.program import GaveUp
from tests.testbed.simulator import everyday, generated
from tests.testbed.simulator.bench import Bench


def test_generated_policies_give_pythons_answer_or_fall_back():
    results = {seed: generated.compare(seed) for seed in range(20)}
    assert [result for result in results.values() if result[0] == "DIFFERENT"] == []
    assert Counter(verdict for verdict, _ in results.values())["same"] >= 15


def test_a_wrong_translation_of_late_code_shows_as_a_difference(monkeypatch):
    late = "self.l.extend(len(self.l) for _ in range(2))"
    source = generated.TAIL.format(early="", late=generated.LATE, later=" " * 12 + late)
    monkeypatch.setattr(generated, "_source", lambda _: source)
    assert generated.compare(0)[0] == "same"

    def eager(items, more):
        for item in list(more):
            items.append(item)

    monkeypatch.setattr(prelude.extend, "__code__", eager.__code__)
    assert generated.compare(0)[0] == "DIFFERENT"


INTERPRETED = {
    "BrentKLUCB": "calls brentq",
    "Elimination": "such as a set",
    "MarkovBelief": "not compiled",
    "LinUCB": "calls inv",
    "Epochs": "calls ppf",
    "Hysteresis": "indexes an array by a tuple",
}
QUICK = ("Imed", "RestartingThompson", "MusicalChairs", "Exp3IX")
NAMES = [
    name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
    for name, cls in vars(everyday).items()
    if inspect.isclass(cls) and hasattr(cls, "choose") and not inspect.isabstract(cls)
]


@pytest.mark.parametrize("name", NAMES)
def test_everyday_policies_compile_exactly_or_say_why_not(name):
    cls, bench = getattr(everyday, name), Bench()
    if name in INTERPRETED:
        with pytest.raises(GaveUp) as raised:
            bench.compiled(cls, 400)
        assert INTERPRETED[name] in raised.value.obstacle.reason
    else:
        assert bench.compiled(cls, 400, tidy_every=150) == bench.interpreted(cls, 400)


@pytest.mark.parametrize(
    "line",
    [
        "for k in self.d: self.d[k + 5] = 1",
        "for k, _ in zip(self.q, self.l): self.q.append(k)",
        "self.x = next(self.d.values())",
        "self.d[[1]] = 2",
        "self.x = Frozen(1); self.x.value = 2",
    ],
)
def test_what_python_refuses_of_collections_and_instances_falls_back(line, monkeypatch):
    source = generated.TAIL.format(early="", late=generated.LATE, later=" " * 12 + line)
    monkeypatch.setattr(generated, "_source", lambda _: source)
    assert generated.compare(0)[0] == "raised"
