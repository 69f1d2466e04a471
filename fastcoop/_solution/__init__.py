"""The result: its fields, statuses and sensitivities."""
