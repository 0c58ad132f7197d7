"""Two dozen policies in the style of research code, written with no regard for the compiler."""

import heapq
import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from scipy import optimize, special, stats


class IndexPolicy(ABC):
    def __init__(self, setup):
        self.K, self.M, self.rng = setup.channels, setup.devices, setup.rng
        self.pulls, self.rewards, self.t = np.zeros(self.K, dtype=int), np.zeros(self.K), 0

    @abstractmethod
    def indices(self): ...

    @property
    def means(self):
        return self.rewards / np.maximum(self.pulls, 1)

    def choose(self, slot):
        if self.t < self.K:
            return self.t
        values = self.indices()
        return int(self.rng.choice(np.flatnonzero(np.isclose(values, values.max()))))

    def observe(self, seen):
        self.t += 1
        self.pulls[seen.channel] += 1
        self.rewards[seen.channel] += float(seen.acked)


class Moss(IndexPolicy):
    def indices(self):
        return self.means + np.sqrt(
            np.maximum(0, np.log(self.t / (self.K * self.pulls))) / self.pulls
        )


class BayesUCB(IndexPolicy):
    def indices(self):
        return special.betaincinv(1 + self.rewards, 1 + self.pulls - self.rewards, 1 - 1 / self.t)


class Imed(IndexPolicy):
    def indices(self):
        p = np.clip(self.means, 1e-6, 1 - 1e-6)
        kl = special.rel_entr(p, p.max()) + special.rel_entr(1 - p, 1 - p.max())
        return -(self.pulls * kl + np.log(self.pulls))


class BrentKLUCB(IndexPolicy):
    def bound(self, p, level):
        def gap(q):
            return special.rel_entr(p, q) + special.rel_entr(1 - p, 1 - q) - level

        return 1.0 if p > 0.999 or gap(1 - 1e-9) < 0 else optimize.brentq(gap, p, 1 - 1e-9)

    def indices(self):
        levels = math.log(self.t) / self.pulls
        return np.array([self.bound(p, d) for p, d in zip(self.means, levels, strict=True)])


class RhoRand(IndexPolicy):
    def __init__(self, setup):
        super().__init__(setup)
        self.rank, self.top = 0, None

    def indices(self):
        return self.means + np.sqrt(2 * np.log(self.t + 1) / (self.pulls + 1e-9))

    def choose(self, slot):
        self.top = np.argsort(self.indices())[::-1][: self.M]
        return self.top[self.rank]

    def observe(self, seen):
        super().observe(seen)
        if seen.collided:
            self.rank = self.rng.integers(self.M)


class KnowledgeGradient(IndexPolicy):
    def indices(self):
        sigma = 0.5 / np.sqrt(self.pulls * (self.pulls + 1))
        rivals = np.array([np.delete(self.means, k).max() for k in range(self.K)])
        z = -np.abs(self.means - rivals) / sigma
        density = np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)
        return self.means + 100 * sigma * (z * special.ndtr(z) + density)


class Boltzmann(IndexPolicy):
    def indices(self):
        return self.means * math.log(self.t + 2)

    def choose(self, slot):
        return self.rng.choice(self.K, p=special.softmax(self.indices()))


class GumbelExploration(IndexPolicy):
    def indices(self):
        return self.means + 0.5 * np.power(self.pulls, -0.5) * self.rng.gumbel(size=self.K)


class PerturbedHistory(IndexPolicy):
    def indices(self):
        extra = np.ceil(1.1 * self.pulls).astype(int)
        return (self.rewards + self.rng.binomial(extra, 0.5)) / (self.pulls + extra)


class EpsilonGreedy:
    def __init__(self, setup, c=5.0):
        self.rng, self.K, self.c = setup.rng, setup.channels, c
        self.counts, self.values = defaultdict(int), defaultdict(float)

    def choose(self, slot):
        if not self.values or self.rng.random() < min(1, self.c * self.K / (slot + 1)):
            return int(self.rng.integers(self.K))
        return max(self.values, key=self.values.get)

    def observe(self, seen):
        k = seen.channel
        self.counts[k] += 1
        self.values[k] += (seen.acked - self.values[k]) / self.counts[k]


class SlidingWindow:
    def __init__(self, setup, window=100):
        self.K, self.history = setup.channels, deque(maxlen=window)

    def choose(self, slot):
        counts, sums = Counter(k for k, _ in self.history), defaultdict(float)
        for k, reward in self.history:
            sums[k] += reward
        for k in range(self.K):
            if counts[k] == 0:
                return k
        log = math.log(len(self.history))
        scores = {k: sums[k] / n + math.sqrt(0.6 * log / n) for k, n in counts.items()}
        return max(scores, key=lambda k: scores[k])

    def observe(self, seen):
        self.history.append((seen.channel, int(seen.acked)))


class MonitoredUCB:
    def __init__(self, setup, width=20):
        self.rng, self.K, self.width = setup.rng, setup.channels, width
        self.restart()

    def restart(self):
        self.windows = [deque(maxlen=self.width) for _ in range(self.K)]
        self.n, self.total = [0] * self.K, [0] * self.K

    def choose(self, slot):
        t = sum(self.n) + 1
        ucb = [
            s / n + np.sqrt(np.log(t) / n) if n else 1000
            for s, n in zip(self.total, self.n, strict=True)
        ]
        return int(np.argmax(ucb))

    def observe(self, seen):
        self.n[seen.channel] += 1
        self.total[seen.channel] += seen.acked
        window = self.windows[seen.channel]
        window.append(1.0 if seen.acked else 0.0)
        if len(window) == window.maxlen:
            samples, half = list(window), self.width // 2
            if abs(np.mean(samples[:half]) - np.mean(samples[half:])) > 0.5:
                self.restart()


@dataclass
class Posterior:
    alpha: float = 1.0
    beta: float = 1.0
    recent: deque = field(default_factory=lambda: deque(maxlen=8))

    def update(self, reward):
        self.alpha += reward
        self.beta += 1 - reward
        self.recent.append(reward)


class RestartingThompson:
    def __init__(self, setup):
        self.rng, self.arms = setup.rng, {k: Posterior() for k in range(setup.channels)}

    def choose(self, slot):
        samples = {k: self.rng.beta(arm.alpha, arm.beta) for k, arm in self.arms.items()}
        return max(samples.items(), key=lambda pair: pair[1])[0]

    def observe(self, seen):
        arm = self.arms[seen.channel]
        arm.update(int(seen.acked))
        if len(arm.recent) == 8 and sum(arm.recent) <= 1:
            self.arms[seen.channel] = Posterior()


class Phase(Enum):
    EXPLORE = auto()
    SETTLE = auto()
    FIXED = auto()


class MusicalChairs:
    def __init__(self, setup, t0=300):
        self.rng, self.K, self.t0, self.phase = setup.rng, setup.channels, t0, Phase.EXPLORE
        self.free, self.tries, self.collisions = np.zeros(self.K), np.zeros(self.K), 0

    def choose(self, slot):
        if self.phase is Phase.EXPLORE and slot >= self.t0:
            share = 1 - self.collisions / max(self.free.sum(), 1)
            m = int(np.clip(round(np.log(share) / np.log(1 - 1 / self.K)) + 1, 1, self.K))
            self.best = np.argsort(-self.free / np.maximum(self.tries, 1))[:m]
            self.phase = Phase.SETTLE
        if self.phase == Phase.EXPLORE:
            return self.rng.integers(self.K)
        return self.seat if self.phase == Phase.FIXED else self.rng.choice(self.best)

    def observe(self, seen):
        self.tries[seen.channel] += 1
        self.free[seen.channel] += bool(seen.sensed_free)
        self.collisions += bool(seen.collided)
        if self.phase == Phase.SETTLE and seen.acked:
            self.seat, self.phase = seen.channel, Phase.FIXED


class QLearning:
    def __init__(self, setup, rate=0.1, discount=0.9):
        self.rng, self.K, self.rate, self.discount = setup.rng, setup.channels, rate, discount
        self.q, self.where = defaultdict(lambda: np.zeros(self.K)), (0, False)

    def choose(self, slot):
        if self.rng.random() < 0.1:
            return self.rng.integers(0, self.K)
        return int(np.argmax(self.q[self.where]))

    def observe(self, seen):
        after = (seen.channel, seen.acked)
        target = seen.acked + self.discount * np.max(self.q[after])
        self.q[self.where][seen.channel] += self.rate * (target - self.q[self.where][seen.channel])
        self.where = after


class Exp3IX:
    def __init__(self, setup):
        self.rng, self.K, self.losses = setup.rng, setup.channels, np.zeros(setup.channels)
        self.eta = math.sqrt(2 * math.log(self.K) / (self.K * setup.slots))

    def choose(self, slot):
        logits = -self.eta * self.losses
        self.p = np.exp(logits - special.logsumexp(logits))
        return int(np.searchsorted(np.cumsum(self.p), self.rng.random() * 0.999999))

    def observe(self, seen):
        self.losses[seen.channel] += (not seen.acked) / (self.p[seen.channel] + self.eta / 2)


class TsallisInf:
    def __init__(self, setup):
        self.rng, self.losses, self.x = setup.rng, np.zeros(setup.channels), -1.0

    def choose(self, slot):
        eta = 2 / np.sqrt(slot + 1)
        x = self.losses.min() - 2 / eta
        for _ in range(8):
            w = 4 * (eta * (self.losses - x)) ** -2
            x -= (w.sum() - 1) / (eta * np.sum(w**1.5))
        self.p = w / w.sum()
        return self.rng.choice(len(w), p=self.p)

    def observe(self, seen):
        self.losses[seen.channel] += (1 - seen.acked) / self.p[seen.channel]


class GradientBandit:
    def __init__(self, setup, step=0.1):
        self.rng, self.h, self.step, self.baseline = setup.rng, np.zeros(setup.channels), step, 0

    def choose(self, slot):
        e = np.exp(self.h - np.max(self.h))
        self.pi = e / np.sum(e)
        return self.rng.choice(np.arange(len(e)), p=self.pi)

    def observe(self, seen):
        one_hot = np.zeros_like(self.h, dtype=float)
        one_hot[seen.channel] = 1
        self.h += self.step * (seen.acked - self.baseline) * (one_hot - self.pi)
        self.baseline += 0.01 * (seen.acked - self.baseline)


class Elimination:
    def __init__(self, setup):
        self.active, self.queue = set(range(setup.channels)), []
        self.stats = {k: {"n": 0, "wins": 0} for k in self.active}

    def choose(self, slot):
        if not self.queue:
            n = min(self.stats[k]["n"] for k in self.active)
            if n:
                means = {k: self.stats[k]["wins"] / self.stats[k]["n"] for k in self.active}
                floor = max(means.values()) - math.sqrt(2 / n)
                self.active -= {k for k, mean in means.items() if mean < floor}
            self.queue = sorted(self.active)
        return self.queue.pop()

    def observe(self, seen):
        self.stats[seen.channel]["n"] += 1
        self.stats[seen.channel]["wins"] += seen.acked


class Mega:
    def __init__(self, setup):
        self.rng, self.K, self.p, self.last = setup.rng, setup.channels, 0.6, 0
        self.blocked_until, self.samples = {}, defaultdict(list)

    def mean(self, k):
        return np.mean(self.samples[k][-50:]) if self.samples[k] else 1.0

    def choose(self, slot):
        for k in [k for k, until in self.blocked_until.items() if until <= slot]:
            del self.blocked_until[k]
        available = [k for k in range(self.K) if k not in self.blocked_until]
        if not available:
            return None
        explore = self.rng.random() < 20 / (slot + 1)
        return self.rng.choice(available) if explore else max(available, key=self.mean)

    def observe(self, seen):
        if not seen.collided:
            self.samples[seen.channel].append(seen.acked)
        elif self.rng.random() > self.p:
            self.blocked_until[seen.channel] = seen.slot + self.rng.uniform(0, seen.slot**0.8)


class MarkovBelief:
    def __init__(self, setup):
        self.counts, self.previous = np.ones((setup.channels, 2, 2)), [None] * setup.channels
        self.belief = np.full(setup.channels, 0.5)

    def choose(self, slot):
        p = self.counts[:, :, 1] / self.counts.sum(axis=2)
        self.belief = self.belief * p[:, 1] + (1 - self.belief) * p[:, 0]
        return int(self.belief.argmax())

    def observe(self, seen):
        k, now = seen.channel, int(seen.acked)
        if self.previous[k] is not None:
            self.counts[k, self.previous[k], now] += 1
        self.previous[k] = self.belief[k] = now


class LinUCB:
    def __init__(self, setup):
        self.A = [np.eye(2) for _ in range(setup.channels)]
        self.b, self.x = np.zeros((setup.channels, 2)), np.array([1.0, 0.0])

    def choose(self, slot):
        inverses = [np.linalg.inv(A) for A in self.A]
        x = self.x
        return np.argmax(
            [V @ b @ x + np.sqrt(x @ V @ x) for V, b in zip(inverses, self.b, strict=True)]
        )

    def observe(self, seen):
        self.A[seen.channel] += np.outer(self.x, self.x)
        self.b[seen.channel] += seen.acked * self.x
        self.x = np.array([1.0, float(seen.acked)])


@dataclass(frozen=True)
class Trial:
    channel: int
    reward: float


class Epochs:
    def __init__(self, setup):
        self.rng, self.K, self.M = setup.rng, setup.channels, setup.devices
        self.log, self.schedule = [], deque()

    def choose(self, slot):
        if not self.schedule:
            rewards = {k: [] for k in range(self.K)}
            for trial in self.log[-200:]:
                rewards[trial.channel].append(trial.reward)
            z = stats.norm.ppf(0.9)
            hope = {
                k: np.mean(r) + z * (np.std(r) + 0.3) / len(r) ** 0.5 if r else float("inf")
                for k, r in rewards.items()
            }
            best = heapq.nlargest(self.M + 1, hope, key=hope.get)
            for k in self.rng.choice(best, size=2, replace=False):
                self.schedule.extend([int(k)] * 10)
        return self.schedule.popleft()

    def observe(self, seen):
        self.log.append(Trial(seen.channel, float(seen.acked)))


class Hysteresis:
    def __init__(self, setup):
        self.rng, self.K, self.current = setup.rng, setup.channels, setup.device
        self.table = np.ones((setup.channels, 2))

    def choose(self, slot):
        wins, tries = self.table[:, 0], self.table.sum(axis=1)
        score = wins / tries + 1 / np.sqrt(tries)
        top = np.argpartition(-score, 2)[:3]
        if self.current not in top:
            self.current = int(top[np.lexsort((self.rng.random(3), -score[top]))[0]])
        return self.current

    def observe(self, seen):
        self.table *= 0.999
        self.table[seen.channel, 0 if seen.acked else 1] += 1
