"""The network that train.py makes, as a policy that needs only NumPy."""

from pathlib import Path

import numpy as np

import airbandit

CHANNELS, HISTORY = 16, 3


class Learned:
    """Takes the action to which the network gives the highest score."""

    needs = "sensing"  # as in training: other feedback would give another vector
    files = ("weights.npz",)

    def __init__(self, setup):
        if setup.channels != CHANNELS:
            raise ValueError(f"This network knows {CHANNELS} channels. Train one for your band.")
        with np.load(Path(__file__).with_name("weights.npz")) as stored:
            self.weights = dict(stored)
        self.history = airbandit.History(setup, HISTORY)
        self.silence = setup.channels

    def choose(self, slot):
        w = self.weights
        hidden = np.tanh(w["hidden"] @ self.history.vector() + w["hidden_bias"])
        action = int(np.argmax(w["scores"] @ hidden + w["scores_bias"]))
        return None if action == self.silence else action

    def observe(self, seen):
        self.history.update(seen)
