"""The best assignment of devices to channels, when their links differ.

`rewards` is devices × channels: the chance of a success for a device that is alone there.
"""

import numpy as np

from radio.arrays import Floats, Ints


def best_channels(rewards: Floats) -> Ints:
    """A channel for each device, so that the rewards have the greatest sum. It needs M ≤ K."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    channels: Ints = linear_sum_assignment(rewards, maximize=True)[1]
    return channels


def least_prices(rewards: Floats, channels: Ints) -> Floats:
    """The lowest prices of channels at which no device would leave its own, from `best_channels`.

    With equal links, a price is the channel's lead over the M-th best.
    """
    prices = np.zeros(rewards.shape[1])
    envy = rewards - rewards[np.arange(len(channels)), channels][:, None]
    for _ in channels:  # a chain of envy passes each device once at most
        before, prices = prices, np.maximum((envy + prices[channels][:, None]).max(axis=0), 0)
        if np.array_equal(before, prices):
            break
    return prices
