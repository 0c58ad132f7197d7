"""Steps of the PettingZoo environment on `paper`, in turns with an earlier commit's.

The argument is that commit.
"""

import os
import statistics
import subprocess
import sys

from tests.benchmarks.against import checkout
from tests.support import ROOT

ROUNDS, EPISODES = 5, 4
PLAYER = f"""
import time, airbandit, numpy as np
env = airbandit.environment("paper")
env.reset()  # which loads the compiled engine
actions = np.random.default_rng(0).integers(9, size=(5000, 6)).tolist()
actions = [dict(zip(env.agents, row)) for row in actions]
started, steps, acks = time.process_time(), 0, 0
for seed in range({EPISODES}):
    env.reset(seed=seed)
    for each in actions:
        acks += env.step(each)[1]["device-0"]
        steps += 1
print(steps / (time.process_time() - started), acks)
"""


def play(root, scratch):
    env = os.environ | {"PYTHONPATH": str(root)}
    printed = subprocess.check_output([sys.executable, "-c", PLAYER], cwd=scratch, env=env)
    return tuple(map(float, printed.split()))


def main(commit="10e84b6"):
    with checkout(commit) as (earlier, scratch):
        rounds = [(play(earlier, scratch), play(ROOT, scratch)) for _ in range(ROUNDS)]
    assert all(then[1] == now[1] for then, now in rounds), "the rewards differ"
    ratios = [now[0] / then[0] for then, now in rounds]
    then, now = (statistics.median(each[i][0] for each in rounds) for i in range(2))
    print(f"steps a second of processor time: {then:,.0f} at {commit}, and {now:,.0f} now")
    print(f"{statistics.median(ratios):.2f} times as many ({min(ratios):.2f} to {max(ratios):.2f})")


if __name__ == "__main__":
    main(*sys.argv[1:])
