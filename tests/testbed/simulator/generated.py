"""Make small policies from seeds, and compare each compiled with interpreted.

    python -m tests.testbed.simulator.generated FIRST STOP

prints each policy that differs, and the counts. NUMBA_OPT=0 makes it quicker.
"""

import gc
import random
import re
import sys
import textwrap
import warnings
from collections import Counter

from testbed.core.errors import PolicyError
from testbed.simulator.translator.program import GaveUp
from tests.testbed.simulator.bench import Bench

SLOTS, LATE, TIDY_EVERY = 24, 10, 7

# Each <name> is replaced by one of that name's forms. Those before "||" contain no other.
GRAMMAR = {
    "int": """slot ; slot ; 0 ; 1 ; -2 ; 3 ; self.i ; v ; self.rng.integers(5) || (<int> + <int>)
        (<int> * <int>) ; (<int> // <step>) ; (<int> % <step>) ; (<int> ^ <int>) ; (<int> << <at>)
        -<int> ; len(<sized>) ; int(<num>) ; round(<float>) ; math.floor(<num>)
        <list>.count(<int>) ; np.argmax(<row>) ; <array>.argmin() ; (v := <int>)
        (<int> if <bool> else <int>) ; np.count_nonzero(<array>) ; np.searchsorted(<array>, <num>)
        self.rng.binomial(4, 0.3) ; max(<dict>, key=self.d.__contains__, default=1)
        next(iter(<dict>), 0) ; self.phase.value
        self.rng.choice(4, p=special.softmax(self.a % 3 if <bool> else self.n))
        divmod(<int>, 3)[1] ; Counter(<items>)[<int>] ; super().shifted(<int>)
        super(Made, self).shifted(<at>)""",
    "step": "2 ; -1 ; 3 ; -2 ; (slot % 3 + 1)",
    "at": "0 ; 1 ; slot % 2 ; True + 1 || <int> % 3",
    "float": """0.1 ; -2.5 ; slot / 7 ; self.f ; self.rng.random() ; -0.0 ; 1e16
        || (<float> + <num>) ; (<num> * <float>) ; (<num> / <step>) ; math.sqrt(abs(<num>))
        np.exp(-abs(<float>)) ; abs(<float>) ** 0.3 ; <array>[<at>] * 1.0 ; np.mean(<row>)
        np.std(<row>) ; float(<num>) ; self.rng.beta(1 + abs(<num>), 2) ; special.gammaln(<num>)
        special.xlogy(<num>, <float>) ; special.betainc(2, 1 + slot, <float> % 1) ; math.erf(<num>)
        round(<float>, 2) ; np.inf ; (<array> @ self.a) ; math.pow(<num>, 2) ; np.log1p(<num>)
        self.scale(<num>) ; np.floor(<float>) ; <cell>.value ; self.grid[<at>, <at>]
        self.grid.max()""",
    "num": """slot ; self.f ; self.i ; 0.5 || <int> ; <float> ; <bool> ; <list>[<at>] ; sum(<items>)
        max(<num>, <num>) ; min(<items>, default=0) ; <array>.sum() ; np.max(<row>) ; abs(<num>)
        (<num> - <num>) ; (<num> or <num>) ; (<num> and <num>) ; <dict>.get(<key>, 0)
        self.e[<key>] ; self.q[-1] ; np.clip(<num>, 0, 2) ; (lambda z: z + v)(<num>)
        self.q.popleft() ; self.l.pop() ; self.d.pop(<key>, -1) ; self.d.setdefault(<key>, <num>)
        max(<list>, key=lambda z: -z) ; np.maximum(<num>, <num>) ; np.power(<num>, 2)
        <cell>.bump(<num>)""",
    "bool": """True ; slot % 3 == 0 ; slot > 15 ; self.rng.random() < 0.5 || (<num> < <num>)
        (<num> == <num>) ; (not <sized>) ; (<num> in <row>) ; (<key> in <dict>) ; (<list> < <list>)
        (0 <= <num> < 5) ; any(z > <num> for z in <items>) ; (<array> > <num>).all()
        (<any> is None) ; isinstance(<any>, (float, tuple, dict)) ; (self.phase == Phase.B)
        (self.phase is not Phase.A) ; (self.l is self.m) ; np.isclose(<num>, <num>)
        np.isclose(<array>, <num>, atol=0.5)[<at>]
        (<pair> == <pair>) ; (<bool> & <bool>)""",
    "key": "0 ; 1 ; slot % 4 || <int> % 5 ; <at> ; <bool> ; float(<at>)",
    "label": """'a' ; 'b' ; None ; slot % 3 ; self.phase || ('a' if <bool> else 'c') ; <pair>""",
    "pair": """(slot % 2, 1) ; Point(1, 2.5)
        || (<key>, <num>) ; Point(<key>, <num>) ; divmod(<int>, 2)""",
    "cut": "1: ; :3 ; ::-1 ; -3: ; : || <at>: ; :<int> ; ::<step> ; <int>:<int>:<step>",
    "list": """self.l ; self.m ; [1, 2.5, slot] || [<num>, <num>, <num>] ; list(<items>)
        <list>[<cut>] ; (<list> + <list>) ; [<num>] * 3 ; sorted(<items>) ; <array>.tolist()
        <list>.copy() ; [z * <num> for z in <items>] ; [z for z in <items> if z != <num>]
        self.lists[<key>] ; [y + z for y in range(2) for z in <list>]
        [y * z for y, z in zip(<items>, <items>)]
        sorted(<items>, key=lambda z: z % 2, reverse=<bool>) ; heapq.nlargest(3, <items>)
        [y + z for y, z in <dict>.items()] ; [z for z, _ in Counter(<items>).most_common(3)]
        [sum(y * v for y in <list>) for v in range(3)] ; [i - z for i, z in enumerate(<items>, 1)]
        [x + y - z for x, y, z in zip(self.a, <items>, self.n, strict=<bool>)]""",
    "array": """self.a ; self.a ; self.n ; self.b ; self.rng.random(4) || (<array> + <array>)
        (<array> * <num>) ; (<num> / <array>) ; (<array> > <num>) ; <array>[::-1] ; np.sort(<array>)
        np.array([<num>, <num>, <num>, 1]) ; np.where(<array> > <num>, <array>, <num>) ; -<array>
        np.argsort(<array>) ; <array>.cumsum() ; np.exp(<array>) ; np.log(<array>) ; <array> ** 2
        np.abs(<array>) ** <float> ; np.power(<array>, <num>) ; <array>[[0, 2, 1, 1]]
        np.tanh(<array>) ; <array>.astype(int) ; np.asarray(<array>, dtype=float)
        np.zeros_like(<array>, dtype=int) ; special.expit(<array>)
        special.rel_entr(<array>, <array>) ; np.roll(<array>, <int>) ; self.grid[<at>]
        self.grid.sum(axis=0) ; np.clip(<array>, <num>, None) ; self.rows[<key>]
        self.rng.permutation(<array>) ; self.rng.integers(0, 5, size=4) ; np.sign(<array>)
        self.rng.dirichlet(self.n + 1) ; (<array> - [1, 2, 3, <num>]) ; np.round(<array>)
        np.concatenate((<array>[:1], <array>[1:])) ; np.lexsort((<array>, <array>))""",
    "dict": """self.d ; self.d ; self.e || {<key>: <num>, <key>: <num>} ; dict(<dict>)
        Counter(<items>) ; {z: <num> for z in <items>} ; dict(zip(<items>, <items>))""",
    "deque": "self.q ; self.q || deque(<items>, maxlen=<at> + 2) ; deque(<list>)",
    "cell": "self.cell || Cell(<num>) ; Cell(value=<num>, past=<list>) ; Frozen(<num>)",
    "row": "self.a ; self.l || <list> ; <array> ; <deque> ; <array>[<cut>] ; <pair>",
    "sized": "self.l ; self.d ; self.q || <list> ; <dict> ; <deque> ; <list>[<cut>]",
    "items": """self.l ; range(3) ; self.q || <row> ; <list> ; <dict> ; <dict>.values()
        <dict>.keys() ; range(<at>, 5, <step>) ; reversed(<row>)
        (z + len(self.l) for z in <list>[:4])""",
    "any": """self.x ; self.y ; None ; () ; 'a' || <num> ; <list> ; <array> ; <pair> ; <dict>
        <deque> ; <cell> ; (<any>, <any>) ; [<any>] ; <array>[<cut>] ; (<any> if <bool> else <any>)
        slice(<at>, None) ; range(<int>) ; (slot, self.x) ; {<label>: <any>}""",
    "do": """|| self.log.append(<any>) ; self.log.append(<num>) ; self.log.append(<array>)
        self.log.append(<list>) ; self.log.append(<float>) ; self.log.append(<int>) ; self.x = <any>
        self.y = <any> ; self.x, self.y = self.y, <any> ; self.i = <int> % 9 ; self.f += <num>
        v = <int> ; self.l.append(<num>) ; self.l[<at>] += <num> ; self.m = <list>[:6]
        self.m = self.l ; self.m.extend(z for z in <list>[:2])
        self.l.extend(len(self.l) for _ in range(2)) ; self.l.sort(key=lambda z: z * len(self.l))
        self.l.insert(<int>, <num>) ; del self.l[<at>] ; self.rng.shuffle(<row>)
        self.a[<at>] = <num> ; self.a[<cut>] = <num> ; self.a += <array>
        self.a[<array> > 0] *= 0.5 ; self.b = <array> ; self.b[<at>] += 1 ; self.a = self.b[::-1]
        self.a[:] = <array> ; self.n[<at>] += <bool> ; self.grid[<at>, <at>] += <num>
        self.d[<key>] = <num> ; self.e[<key>] += <num> ; self.d = <dict> ; self.d.clear()
        self.named[<label>] = <any> ; self.lists[<key>].append(<num>) ; self.rows[<key>][1] += <num>
        self.q.append(<num>) ; self.q.extend(<items>) ; self.q = <deque> ; self.q[0] = <num>
        self.cell = <cell> ; self.cell.past.append(<num>)
        self.phase = Phase.B if <bool> else Phase.A ; v, self.f = <pair> ; if <bool>:\\ <do>
        if <bool>:\\ <do>\\else:\\ <do>
        for w in <items>:\\ self.f += w\\ <do>\\ if slot % 3 == 0 or len(self.l) > 30: break
        for w in list(self.d)[:<at>]:\\ del self.d[w] ; while v < 3:\\ <do>\\ v = abs(v) + 2\\ break
        if <bool>:\\ return <int> % 4
        def inner(z):\\ return z + v\\v = <int>\\self.f = inner(<num>)
        with np.errstate(all='ignore'):\\ <do>""",
}

HEAD = """
import heapq, math
from collections import Counter, defaultdict, deque, namedtuple
from dataclasses import dataclass, field
from enum import Enum
import numpy as np
from scipy import special

Point, Phase = namedtuple("Point", "x y"), Enum("Phase", "A B")

@dataclass
class Cell:
    value: float = 0.0
    past: list = field(default_factory=list)

    def bump(self, by):
        self.value += by
        return self.value

@dataclass(frozen=True)
class Frozen:
    value: float

class Base:
    def __init__(self, setup):
        self.rng, self.log, self.i, self.f, self.x, self.y = setup.rng, [], 2, 0.25, None, ()
        self.l, self.m, self.q = [3, 1, 2, 1], [0.5, 2, -1.5], deque([1, 2.5, 4], maxlen=4)
        self.a, self.n, self.grid = self.rng.normal(size=4), np.arange(4), np.eye(4)
        self.b, self.d, self.e, self.named = self.a[::-1], {2: 0.5, 0: 1}, defaultdict(int), {}
        self.lists, self.rows = defaultdict(lambda: [1, 2, self.i]), defaultdict(lambda: np.ones(4))
        self.cell, self.phase, self.scale = Cell(), Phase.A, lambda z: z * self.f

    def shifted(self, number):
        return number + self.i

    def observe(self, seen):
        self.i = seen.channel + seen.acked
"""
TAIL = """
class Made(Base):
    def choose(self, slot):
        v = slot % 4
{early}
        if slot > {late}:
{later}
        return v % 4
"""

_FORMS = {
    name: [[form.strip() for form in re.split(r" ; |\n", part) if form.strip()] for part in parts]
    for name, text in GRAMMAR.items()
    for parts in [(*text.split("||"), "")[:2]]
}
_NAMES = {"__name__": __name__}
exec(HEAD, _NAMES)


def _expand(luck, name, depth):
    leaves, others = _FORMS[name]
    is_leaf = leaves and (not others or depth <= 0 or luck.random() < 0.25)
    form = luck.choice(leaves if is_leaf else others)

    def fill(line):
        indent = " " * (len(line) - len(line.lstrip()))
        filled = re.sub(r"<(\w+)>", lambda hole: _expand(luck, hole[1], depth - 1), line)
        return filled.replace("\n", "\n" + indent)

    return "\n".join(map(fill, form.split("\\")))


def _source(luck):
    early, *later = (_expand(luck, "do", depth) for depth in (1, 3, 2))
    later = textwrap.indent("\n".join(later), " " * 12)
    return TAIL.format(early=textwrap.indent(early, " " * 8), late=LATE, later=later)


def compare(seed):
    """Return "same", "fell back", "raised" or "DIFFERENT", and the policy's source.

    Of the policies that raise in Python, most are drawn again. The rest must fall back.
    """
    luck, bench = random.Random(seed), Bench(channels=4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while True:
            source, names = _source(luck), dict(_NAMES)
            try:
                exec(source, names)
                expected = bench.interpreted(names["Made"], SLOTS)
                break
            except SyntaxError:  # such as := in a comprehension's iterable
                continue
            except PolicyError:
                if luck.random() < 0.2:
                    expected = None
                    break
        try:
            found = bench.compiled(names["Made"], SLOTS, TIDY_EVERY)
        except GaveUp as error:
            return "fell back" if expected else "raised", f"{source}# {error.obstacle}"
    return "same" if found == expected else "DIFFERENT", source


if __name__ == "__main__":
    gc.freeze()  # or each collection walks all of numba
    gc.set_threshold(50_000)
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        verdict, source = compare(seed)
        counts[verdict] += 1
        if verdict == "DIFFERENT":
            print(f"# seed {seed}{source}", flush=True)
    print(dict(counts))
    sys.exit("DIFFERENT" in counts)
