"""The sections of `python -m bench`. Each measures, and returns Markdown."""
