"""The Newton system of a program with nodes, in compiled code on 4 × 4 blocks.

`system.py` leads. Only the modules that it imports need Numba, so a small case never loads it.
"""
