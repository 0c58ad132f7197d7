"""Translate users' policies to machine code that does exactly what Python would, or gives up.

numba changes what a program means: its ints wrap, a variable has one type, and its logarithms and
sums round otherwise than NumPy's. So only its reader of bytecode is used here.

Each value is a tag and a word (`kinds`). The policies' objects are copied to an `image`, and their
methods are turned into LLVM's instructions (`frames`), again and again until no variable is found
to hold a new kind. Where only one kind is possible the tag costs nothing. Whatever is not known to
be exact, from `print` to an overflow, becomes an instruction to give up, which names its line.
"""
