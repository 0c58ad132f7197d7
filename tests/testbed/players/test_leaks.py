import pytest

import testbed
from tests.support import scenario, write_files

POLICY = """
import numpy as np

TABLE = np.zeros(4)


def bump(channel):
    TABLE[channel] += 1


class Leaky:
    shared = [0] * 4

    def __init__(self, setup):
        self.own = [0] * 4

    def choose(self, slot):
        return int(TABLE[0] + self.shared[0]) % 4

    def observe(self, seen):
        {}
"""


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("self.own[0] += 1", None),
        ("self.shared[0] += 1", "Leaky.shared"),
        ("bump(0)", "TABLE"),
        ("np.random.rand()", "np.random"),
    ],
)
def test_state_outside_the_instance_gets_a_note(line, name):
    write_files({"leaky.py": POLICY.format(line)})
    result = testbed.simulate(scenario("leaky.py:Leaky", slots=5), repetitions=2, report=False)
    said = [note.partition(",")[0] for note in result.summary.notes]
    assert said == [f"Leaky changes {name}"] * bool(name)
