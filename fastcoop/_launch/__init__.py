"""Getting it done: the choice of form, threads, and the calls into the kernels."""
