"""Turns plain Python arithmetic into SIMD machine code, with derivatives. Not public.

Python code is run once on `Lanes`, each of which stands for a few points and writes one LLVM
instruction per operation. Run on `Dual`s of `Lanes`, it writes its derivatives as well.

`native` compiles the few loops that are written in C, into the same cache.
"""
