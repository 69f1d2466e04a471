"""What is asked: the checks on arguments, and the batch of problems that they state."""

from fastcoop._old_names import finder

__getattr__ = finder(__name__)
