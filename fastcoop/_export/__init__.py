"""A solver for C: an object file of `Solver`'s own kernels, with a header and an example."""
