"""The compiled code, in four layers. Each imports only from those above it in this list.

    machine    vectors, workspaces, compiling and the clock
    method     the paper's dual map, and Newton's method on it
    searches   power limits, max-min, the sum rate, shared links and admission
    entries    loading, storing, and the functions that Python and C call

No kernel imports from the facade, raises or allocates.
"""
