"""Getting it done: the choice of form, threads, and the calls into the kernels."""

from fastcoop._old_names import finder

__getattr__ = finder(__name__)
