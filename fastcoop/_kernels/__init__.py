"""The compiled kernels: a file for each step of the method in docs/method.md.

Nothing here imports from the facade, raises, or allocates.
"""
