"""Comparing the results of sweeps."""


def without_times(result):
    """As text, so that NaN equals NaN and floats must match to the last bit."""
    return repr([[row | {"seconds": None} for row in result.rows], result.cdfs])
