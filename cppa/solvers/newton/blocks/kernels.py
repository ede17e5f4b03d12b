"""The group of kernels that this folder makes up."""

from cppa.solvers.compiling import Kernels

KERNELS = Kernels(__file__, "the solver for large grids")
kernel = KERNELS.kernel
inlined = KERNELS.inlined
compile_kernels = KERNELS.compile
