"""Run plain Python objects as machine code, through numba.

numba's own `jitclass` cannot be cached, counts references, and would make every device process
import numba. Here an ordinary object is copied into a row of 8-byte words (`packing`), and its
methods are compiled against that row (`lowering`, `sequences`). So a policy is written once.

A class can be compiled if its attributes are bools, ints, floats, NumPy generators, non-empty
lists of one such type, flat NumPy arrays, or other such objects. Constructors stay in Python.
Methods may index a list and take its length, but not slice, grow or iterate over it, and may not
call `super()`. An attribute or an item keeps the type with which it starts, and only numbers and
bools may be assigned. Anything else is refused; a bad index or a division by zero raises.

Two differences remain: ints have 64 bits, and `math` gives inf or nan where Python would raise.
"""
