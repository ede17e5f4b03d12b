"""The Newton system of a program with nodes, in compiled code on 4 × 4 blocks.

Begin with `system.py`. Only `ordering.py` does without Numba, and a small case loads no other.

    components           the small groups of variables that go first, and the rows that link them
    opposites            two linking rows as one
    ordering, linking    the order of the nodes, and that of the linking rows among them
    layout               the block in which each unknown lies
    pattern              where each number of the factor lies
    rows                 the rows' values and derivatives, and their terms in the matrix
    factor               the factorisation and its solves
    vectors, kernels     what the kernels are written in, and the group that they make up
"""
