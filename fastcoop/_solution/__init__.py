"""The result: its fields, statuses and sensitivities."""

from fastcoop._old_names import finder

__getattr__ = finder(__name__)
