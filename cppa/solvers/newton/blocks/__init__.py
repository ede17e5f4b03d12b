"""The Newton system of a program with nodes, in compiled code on 4 × 4 blocks.

Begin with `system.py`. Only `ordering.py` does without Numba, and a small case loads no other.

    layout, ordering     the block in which each unknown lies, and the order of the blocks
    pattern              where each number of the factor lies
    rows                 the rows' values and derivatives, and their terms in the matrix
    factor               the factorisation and its solves
    vectors, compiling   what the kernels are written in, and how they are compiled and kept
"""
