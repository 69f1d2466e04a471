"""Between the callers' arrays and the workspace: loading, storing and the entry points."""
