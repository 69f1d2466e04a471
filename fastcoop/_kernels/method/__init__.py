"""The dual map of docs/method.md, and the Newton iteration to its fixed point."""
