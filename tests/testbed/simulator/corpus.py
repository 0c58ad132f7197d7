"""Policies in many styles. `gives_up` is in the note on one that is to be interpreted."""

import math
import random
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies import Action, Index, kl_ucb

LATE = 900
"""A slot beyond the trial, in which compiled code is held against the interpreter."""


class Base:
    gives_up = None

    def __init__(self, setup):
        self.rng, self.k, self.setup = setup.rng, setup.channels, setup
        self.plays, self.wins = [0] * self.k, [0] * self.k
        self.n, self.w = np.ones(self.k), np.zeros(self.k)
        self.x = 0

    def choose(self, slot):
        return self.rng.integers(self.k)

    def observe(self, seen):
        self.plays[seen.channel] += 1
        self.wins[seen.channel] += seen.acked
        self.n[seen.channel] += 1
        self.w[seen.channel] += seen.acked


class ListUCB(Base):
    def choose(self, slot):
        if 0 in self.plays:
            return self.plays.index(0)
        total = sum(self.plays)

        def score(k):
            return self.wins[k] / self.plays[k] + math.sqrt(2 * math.log(total) / self.plays[k])

        return max(range(self.k), key=score)


class Thompson(Base):
    def choose(self, slot):
        return self.rng.beta(1 + self.w, self.n - self.w).argmax()


class Softmax(Base):
    """NumPy's own exp, and its order of summing, or the stored numbers differ."""

    def choose(self, slot):
        weights = np.exp(3 * self.w / self.n + self.rng.normal(0, 0.1, self.k))
        self.p = weights / weights.sum()
        self.x += np.log(self.p).mean() + np.tanh(self.p[0]) + sum(self.p) + self.p[1] ** 0.3
        return self.rng.choice(self.k, p=self.p)


class TiedRanks(Base):
    def choose(self, slot):
        return np.argsort(-np.minimum(self.w, 3))[self.setup.device + slot % 2]


class ArrayKL(Base):
    def choose(self, slot):
        scores = kl_ucb(self.w, self.n, math.log(slot + 1))
        return self.rng.choice(np.where(scores >= scores.max() - 0.01)[0])


class Masks(Base):
    def choose(self, slot):
        means = self.w / self.n
        means[means > 0.6] = 0.1
        means[1:3] += 0.05
        self.n *= 0.999
        self.x += means[::-2].sum() + np.clip(means, 0.2, 0.5)[-1]
        return int(np.argmin(np.abs(means - 0.5) ** 2))


class Table(Base):
    def __init__(self, setup):
        super().__init__(setup)
        self.q, self.last = np.zeros((self.k, self.k)), 0
        self.first_row = self.q[0]

    def choose(self, slot):
        self.x += self.first_row[1]
        return self.rng.integers(self.k) if self.rng.random() < 0.2 else self.q[self.last].argmax()

    def observe(self, seen):
        self.q[self.last, seen.channel] += 0.1 * (seen.acked - self.q[self.last][seen.channel])
        self.last = seen.channel


class NegativeIndices(Base):
    def choose(self, slot):
        a, b = self.wins[-1 - slot % self.k], -slot
        a, b = b, a
        self.wins[0], self.wins[-1] = self.wins[-1], self.wins[0]
        return (a // 7 + a % -3 + (b << 2 >> 1) + int(self.w[-2]) + sum(self.plays[-3:])) % self.k


class Aliases(Base):
    def __init__(self, setup):
        super().__init__(setup)
        self.rows = [[0, 0]] * 2
        self.same, self.other = self.wins, [1] * self.k

    def choose(self, slot):
        self.rows[0][slot % 2] += 1
        self.same, self.other = self.other, self.same
        held = self.other
        held += []
        held[0] += 1
        return (self.rows[1][0] + self.same[0] + (self.same is self.wins)) % self.k


class IntsBecomeFloats(Base):
    def choose(self, slot):
        self.x += 1 if slot < LATE else 0.5
        self.wins[0] = self.wins[0] / 2 if slot % 9 == 0 else int(self.wins[0])
        return (round(self.x) + isinstance(self.wins[0], int)) % self.k


class History(Base):
    def __init__(self, setup):
        super().__init__(setup)
        self.past, self.recent, self.last = [], [], None

    def choose(self, slot):
        if self.last is None or not any(acked for _, acked in self.recent[-3:]):
            return super().choose(slot)
        self.x += self.last.energy_uj
        return self.past[len(self.past) // 2][0]

    def observe(self, seen):
        _, channel, _, _, acked, _ = self.last = seen
        self.past.append((channel, acked))
        self.recent.append(self.past[-1])
        if len(self.recent) > 5:
            self.recent.pop(0)


class Sorter(Base):
    def choose(self, slot):
        pairs = [(w / (n + 1), -k) for k, (w, n) in enumerate(zip(self.wins, self.plays))]  # noqa: B905
        order = sorted(range(self.k), key=lambda k: pairs[k], reverse=True)
        self.rng.shuffle(order[2:])
        return next((k for k in order if self.rng.random() < 0.6), -min(pairs)[1])


@dataclass(frozen=True)
class Config:
    bonus: float = 1.0


CONFIG = Config()


@dataclass
class Arm:
    mean: float = 0.5
    tries: int = 0

    @property
    def hope(self):
        return self.mean + CONFIG.bonus / (1 + self.tries)


class Pick(NamedTuple):
    channel: int
    why: str = "best"


def blend(old, new, rate=0.1):
    return old + rate * (new - old)


class Objects(Base):
    PATIENCE = 40

    def __init__(self, setup):
        super().__init__(setup)
        self.arms, self.phase, self.rule = [Arm() for _ in range(self.k)], "explore", blend

    def choose(self, slot):
        if self.phase == "explore":
            self.phase = "exploit" if slot > self.PATIENCE else self.phase
            return slot % self.k
        self.pick = Pick(max(range(self.k), key=lambda k: self.arms[k].hope))
        return self.pick.channel

    def observe(self, seen):
        arm = self.arms[seen.channel]
        arm.tries += 1
        arm.mean = self.rule(arm.mean, seen.acked, rate=1 / arm.tries)


class Listener(Base):
    def choose(self, slot):
        if slot % 7 == 0:
            return None
        return Action(self.rng.integers(self.k), send=self.rng.random() < 0.6)

    def observe(self, seen):
        self.x += seen.energy_uj * (1 + seen.sensed_free) + (seen.collided is None)
        self.x += seen.snr_db is None and len(self.setup.spreading_factors)


class OnAnIndex(Base):
    def __init__(self, setup):
        super().__init__(setup)
        self.index = Index(setup, "thompson")

    def choose(self, slot):
        return self.index.best(1)[0]

    def observe(self, seen):
        self.index.update(seen.channel, seen.acked)


TURNS = [0]


class ModuleState(Base):
    """All devices share one list, which outlives the repetition."""

    def __init__(self, setup):
        super().__init__(setup)
        self.turns = TURNS

    def choose(self, slot):
        self.turns[0] += 1
        return TURNS[0] // 5 % self.k


class Closures(Base):
    """A closure sees its variable as it is when called, and an operand is as it was when read."""

    def choose(self, slot):
        step = 1

        def ahead(k):
            return (k + step) % self.k

        first = ahead(slot)
        step = 2 + first
        if slot % 2:
            step += 1
        y = 5
        self.x += y + (y := slot) * y + math.log(slot + 1, 2)
        while (y := y // 2) > 3:
            step -= 1
        return ahead(y)


class Untried(Base):
    def __init__(self, setup):
        super().__init__(setup)
        self.n, self.w = np.zeros(self.k, dtype=int), np.zeros(self.k, dtype=int)

    def choose(self, slot):
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = self.w / self.n + np.sqrt(np.log(slot + 1) / self.n)
        scores = np.where(self.n == 0, np.inf, scores) + self.rng.uniform(0, 0.01, self.k)
        self.x += self.rng.gamma(2.0) + self.rng.exponential() + np.arange(200).mean()
        return self.rng.permutation(np.argsort(scores, kind="stable")[-2:])[0]


class Quiet(Base):
    verbose = False

    def choose(self, slot):
        if self.verbose:
            print(f"slot {slot:5d}")
        assert slot >= 0, "time runs forward"
        return slot % self.k


class LateOverflow(Base):
    gives_up = "self.x * 3 + 1`) makes an int of more than 64 bits"

    def choose(self, slot):
        TURNS[0] += 1
        if slot > LATE:
            self.x = self.x * 3 + 1
        return (self.x // 7 + int(self.rng.integers(3))) % self.k


class HugeInt(Base):
    gives_up = "huge int"

    def __init__(self, setup):
        super().__init__(setup)
        self.x = 7**40

    def choose(self, slot):
        return (self.x >> slot % 50) % self.k


class InexactFloat(Base):
    gives_up = "more than 53 bits"

    def choose(self, slot):
        return int(2**53 + slot % 2 > 2.0**53) if slot > LATE else 0


class Dictionary(Base):
    def __init__(self, setup):
        super().__init__(setup)
        self.score = dict.fromkeys(range(self.k), 1.0)

    def choose(self, slot):
        return max(self.score, key=self.score.get)

    def observe(self, seen):
        self.score[seen.channel] *= 1 if seen.acked else 0.9


class Catches(Base):
    gives_up = "try"

    def choose(self, slot):
        try:
            return int(self.wins[0] / self.plays[0] * 3)
        except ZeroDivisionError:
            return 0


class LatePrint(Base):
    gives_up = "calls print"

    def __init__(self, setup):
        super().__init__(setup)
        print("built")

    def choose(self, slot):
        if slot == LATE:
            print("late")
        return super().choose(slot)


COUNT = 0


class GlobalCounter(Base):
    gives_up = "global variable"

    def choose(self, slot):
        global COUNT
        COUNT += 1
        return COUNT // 2 % self.k


class ClassCounter(Base):
    gives_up = "assigns to .calls"
    calls = 0

    def choose(self, slot):
        ClassCounter.calls += slot > LATE
        return self.calls % self.k


class OtherGenerator(Base):
    gives_up = "not compiled"

    def __init__(self, setup):
        super().__init__(setup)
        self.own = random.Random(setup.device)

    def choose(self, slot):
        return self.own.randrange(self.k)


class Recursive(Base):
    gives_up = "recursive"

    def choose(self, slot):
        return slot if slot < self.k else self.choose(slot // 2)


class KeptView(Base):
    """A stored slice still shows its array after it is copied back."""

    def choose(self, slot):
        if slot % 100 == 0:
            self.whole = self.w * 2
            self.tail, self.back = self.w[1:], self.whole[::-2]
        self.back[1] += 1
        return self.tail.argmax()

    def close(self):
        self.w[-1], self.whole[-1] = -1, -2


class Set(Base):
    gives_up = "such as a set"

    def __init__(self, setup):
        super().__init__(setup)
        self.x = {8, 1}

    def choose(self, slot):
        return next(iter(self.x))


class LateFallBackWithCollections(Base):
    """What was done to them, and written back by the trial, is undone."""

    gives_up = "has a value that is wrong, or is not compiled"

    def __init__(self, setup):
        super().__init__(setup)
        self.by_slot, self.recent = {-2: 0, -1: 0}, deque([1, 2], maxlen=3)

    def choose(self, slot):
        self.by_slot[slot] = self.by_slot.pop(-2, 1) + self.recent[0]
        self.by_slot[-slot] = len(self.by_slot) if slot > 800 else self.by_slot.pop(slot)
        self.recent.append(slot)
        return self.recent[0] % self.k


class LateOutput(Base):
    """A library is lent copies, so it must not write to them."""

    gives_up = "np.cumsum(self.n, out=self.x)"

    def choose(self, slot):
        if slot > LATE:
            self.x = self.w * 2
            np.cumsum(self.n, out=self.x)
        return 0


class LateExtend(Base):
    """A generator sees what `extend` has added so far."""

    def choose(self, slot):
        if slot > LATE:
            got = [0]
            got.extend(len(got) for _ in self.plays)
            got.extend(got)
            self.x = got
            return got[-1] % self.k
        return 0


class LateSortKey(Base):
    """A list is empty while it is sorted, and `reversed` measures its list when it is called."""

    def choose(self, slot):
        if slot > LATE:
            order = [3, 1, 2]
            order.sort(key=lambda k: k * (len(order) - 1))
            self.x = order, sum(reversed(order), order.append(5) or 0)
        return 0


class LateSlice(Base):
    def choose(self, slot):
        if slot > LATE:
            self.x = slice(slot % 3, None)
            return len(self.plays[self.x]) - 1
        return 0


class LateErrstate(Base):
    gives_up = "errstate"

    def choose(self, slot):
        if slot > LATE:
            self.x = [np.errstate(all="ignore")]
            self.x = isinstance(self.x[0], np.errstate)
        return 0


class Backwards(NamedTuple):
    first: int
    second: int

    def __getitem__(self, i):
        return self.first if i else self.second


class LateOddTuple(Base):
    gives_up = "calls Backwards"

    def choose(self, slot):
        return Backwards(1, 2)[0] if slot > LATE else 0


class Sums(Base):
    """From Python 3.12 on, `sum` makes up for the rounding of floats, but not of NumPy's."""

    def __init__(self, setup):
        super().__init__(setup)
        self.terms, self.x = [1e16, 0.1, -1e16, 3, True, 0.7, np.float64(0.3), np.int64(1)], []

    def choose(self, slot):
        self.rng.shuffle(self.terms)
        self.x.append(sum(self.terms[1:], self.terms[0]))
        return 0


class LateComprehensions(Base):
    """Their variables are their own, though from Python 3.12 on they share a function's."""

    def choose(self, slot):
        k = slot % 3

        def outer():
            return k

        if slot > LATE:
            self.x = [outer() + k for k in self.wins], k
            for j in range(k):
                self.n[j] += 1
            self.y = [[j for j in (i * j for i in range(2))] for j in self.wins]  # noqa: C416
            self.n[0] += j if k else 0
        return super(LateComprehensions, self).choose(slot) if k else k  # noqa: UP008


class LateBackwards(Base):
    """With AVX-512, NumPy 2 rounds the logarithms of a reversed array otherwise."""

    gives_up = "reversed array"

    def choose(self, slot):
        if slot > LATE:
            self.x = np.log10(self.rng.random(50)[::-1])
        return 0
