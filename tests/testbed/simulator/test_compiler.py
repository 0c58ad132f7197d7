"""Each method gives, compiled, what Python gives; or it is refused."""

import ctypes
import re

import numba
import numpy as np
import pytest
from numba import types
from numba.core.errors import TypingError

from testbed.simulator.native.lowering import COMPILED_FOLDERS, OUT_OF_LINE, Packed
from testbed.simulator.native.packing import Heap, Unsupported, layout_of
from tests.support import ROOT


class Cell:
    def __init__(self, value):
        self.value = value


class Sample:
    LIMIT = 3

    def __init__(self):
        self.flags = [True, False, True, True]
        self.ints = [3, 1, 4, 1]
        self.alias = self.ints
        self.floats = [0.5, 1.5, 2.5, 3.5]
        self.rows = [[1, 2], [3, 4], [5, 6], [7, 8]]
        self.cells = [Cell(n) for n in range(4)]
        self.first = self.cells[0]
        self.bits, self.reals = np.array([True, False, False, True]), np.linspace(0, 3, 4)
        self.count, self.flag, self.name = 0, False, "text"
        self.rng = np.random.default_rng(1)

    def bools(self, i):
        self.flags[i] = not self.flags[i]
        self.bits[i] ^= True
        total = 0
        for k in range(len(self.flags)):
            total = 4 * total + 2 * self.flags[k] + self.bits[k]
        return total

    def negative_indices(self, i):
        self.ints[-1] += i
        return self.ints[-1] + self.ints[i - 4] + self.rows[-1 - i][-1] + int(self.reals[-2])

    def aliases(self, i):
        self.alias[i] += 10
        self.cells[0].value += i
        return 100 * self.ints[i] + self.first.value

    def widening(self, i):
        self.floats[i] += i
        self.count += self.flags[i]
        return int(4 * self.floats[i]) + self.count + (i - 7) // 2 + (i - 7) % 3

    def draws(self, i):
        return int(1e9 * (self.rng.random() + self.rng.standard_normal()))

    def too_high(self, i):
        return self.ints[4 + i]

    def too_low(self, i):
        self.reals[i - 5] = 1.0
        return 1

    def by_zero(self, i):
        return int(1 / self.reals[i] > 0)

    def float_into_ints(self, i):
        self.ints[i] += 0.5
        return 1

    def float_into_int(self, i):
        self.count += 0.5
        return 1

    def int_into_bool(self, i):
        self.flag += 2
        return 1

    def rebinding(self, i):
        self.alias = self.rows[i]
        return 1

    def slicing(self, i):
        return self.ints[1:][i]

    def text(self, i):
        return len(self.name)

    def class_attribute(self, i):
        return self.LIMIT


def compiled(name, sample):
    """The method, on a packed copy of the sample."""
    layout, heap = layout_of(sample), Heap()
    address, names = heap.pack(sample, layout), {}
    exec(f"def call(sample, i): return sample.{name}(i)", names)
    function = numba.cfunc(types.int64(Packed(layout), types.int64))(names["call"])
    call = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(function.address)
    return lambda i, alive=(heap, function): call(address, i)


@pytest.mark.parametrize("name", ["bools", "negative_indices", "aliases", "widening", "draws"])
def test_compiled_code_gives_what_python_gives(name):
    calls = [0, 3, 1, 1, 2, 0, 3]
    assert list(map(compiled(name, Sample()), calls)) == list(map(getattr(Sample(), name), calls))


@pytest.mark.parametrize(
    ("name", "error"),
    [("too_high", IndexError), ("too_low", IndexError), ("by_zero", ZeroDivisionError)],
)
def test_compiled_code_raises_what_python_would(name, error, monkeypatch):
    raised = []
    monkeypatch.setattr("sys.unraisablehook", lambda args: raised.append(args.exc_type))
    assert (compiled(name, Sample())(0), raised) == (0, [error])


@pytest.mark.parametrize(
    "name",
    [
        "float_into_ints",
        "float_into_int",
        "int_into_bool",
        "rebinding",
        "slicing",
        "text",
        "class_attribute",
    ],
)
def test_a_method_outside_the_subset_is_refused(name):
    with pytest.raises(TypingError):
        compiled(name, Sample())


@pytest.mark.parametrize(
    "value",
    [[0, 0.5], [Cell(1), Cell(0.5)], [Cell(1), Sample()], [], np.eye(2), np.arange(8)[::2], {}],
    ids=range(7),
)
def test_a_value_outside_the_subset_is_refused(value):
    with pytest.raises(Unsupported):
        Heap().pack(Cell(value), layout_of(Cell(value)))


def test_each_name_that_steers_the_compiler_exists():
    methods = set()
    for folder in COMPILED_FOLDERS:
        files = list((ROOT / folder).rglob("*.py"))
        assert files, folder
        for file in files:
            if file.parent.name not in ("native", "translator") and file.name != "public.py":
                methods.update(re.findall(r"def (\w+)\(self", file.read_text()))
    assert OUT_OF_LINE - methods == set()
