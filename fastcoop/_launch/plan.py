"""Which form and layout suit a shape, and roughly what it costs."""

from fastcoop._kernels.simd import WIDTH


def choose_form(K: int, M: int) -> bool:
    """Whether to use the user form. It depends on the shape alone, and so does the answer."""
    return M > 3 * K + 4


def side_by_side(K: int, M: int, size: int) -> bool:
    """Whether to lay `size` problems across the lanes. The answer is the same either way."""
    if K * M <= 128:
        return 2 * size > WIDTH
    # Larger problems gain less, so few lanes may idle; and the lanes must stay in the cache.
    busy = 4 * (-size % WIDTH) <= size
    return busy and M <= 160 and (K + 2) * (K // 4 + M) * WIDTH <= 12_000


def builds_covariance(K: int, M: int, size: int) -> bool:
    """Whether Q is small enough, in all or beside the beamformers, to build unasked."""
    return M <= 16 or M <= 4 * K or size * M * M <= 64 * 64


def seconds(K: int, M: int) -> float:
    """The order of magnitude of one Newton solve's time, for cutting a batch into chunks."""
    return 1e-6 + 1.5e-7 * M + 2e-9 * K * (K * K / 20 + (K + 4) * min(M, 3 * K) + 3 * K * M / 2)
