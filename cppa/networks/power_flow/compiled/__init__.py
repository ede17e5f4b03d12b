"""The kernels of the power flow. They are imported, with Numba, only once one is solved.

factor   the LU factorisation of a matrix with a 2 × 2 block for each bus and branch
steps    the mismatch, the Jacobian and Newton's steps
"""

from cppa.solvers.compiling import Kernels

KERNELS = Kernels(__file__, "the power flow", allocates=False)
