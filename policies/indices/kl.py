"""The Bernoulli Kullback-Leibler divergence, and its inverse."""

import math


def kl(p: float, q: float) -> float:
    """Return kl(p, q) in nats, for p and q in [0, 1]."""
    if p == q:
        return 0.0
    if q <= 0.0 or q >= 1.0:
        return math.inf
    ones = p * math.log(p / q) if p > 0.0 else 0.0
    zeros = (1.0 - p) * math.log((1.0 - p) / (1.0 - q)) if p < 1.0 else 0.0
    return ones + zeros


def kl_ucb(wins: float, plays: float, level: float) -> float:
    """Return the largest q with plays · kl(wins / plays, q) ≤ level; infinity if plays is 0.

    `wins` of `plays` tries succeeded. `level` is in nats, and is log t in the paper.

    >>> round(kl_ucb(5, 10, math.log(100)), 4)
    0.8879
    """
    if plays == 0:
        return math.inf
    mean = wins / plays
    budget = level / plays
    if wins == plays or budget < 1e-15:
        return mean
    if wins == 0:
        return 1.0 - math.exp(-budget)

    # Start from kl ≈ gap² / 2v, with v the variance a third of the way from the mean to q.
    miss = 1.0 - mean
    a = 1.0 + 2.0 * budget / 9.0
    b = budget * (miss - mean) / 3.0
    tail = miss - (b + math.sqrt(b * b + 2.0 * a * budget * mean * miss)) / a
    if tail < 0.1 * miss:
        tail = miss * math.exp((mean * math.log(mean) - budget) / miss)

    # Newton's method on log(1 − q), in which kl is convex and has no pole.
    for _ in range(50):
        if tail < 1e-14:
            break
        q = 1.0 - tail
        excess = mean * math.log(mean / q) + miss * math.log(miss / tail) - budget
        step = excess * q / (q - mean)
        tail *= math.exp(step)
        if abs(step) * miss < 2e-5 * (q - mean):  # the next step would be under 2e-10
            break
    return 1.0 - tail
