"""Channels in tables. Text becomes rows, rows become columns, and columns get their roles."""
