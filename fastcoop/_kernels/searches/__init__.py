"""The searches that are built on the method. Each keeps its own arrays."""
