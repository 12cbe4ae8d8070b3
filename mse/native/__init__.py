"""Turn a JAX function of one fit into machine code that works on several fits at once.

XLA runs a gradient on a CPU as hundreds of separate kernels. Here it is one, with a fit in each
lane of the processor's vectors. No model is written twice: the code comes from the same JAX
function that a GPU runs. The stages are `translate`, `schedule`, `kernel` and `runtime`.
"""

TARGET = "forage_mse_kernel"  # the name by which XLA calls any of them
