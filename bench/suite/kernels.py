"""Each kernel's seconds for one problem in one iteration."""

from functools import partial

from ..harness import KERNELS, Harness
from ..measure import Job, calls_in
from ._timed import Timed

FORMS = ("antenna", "user")


def _looped(kernel: str, K: int, M: int, form: str, across: bool = False) -> tuple[Job, int]:
    harness = Harness(KERNELS.index(kernel), K, M, form, across)
    count = calls_in(0.002, partial(harness.run, 1))
    return partial(harness.run, count), count * harness.lanes


class AgainstAntennas(Timed):
    """One problem of 16 users."""

    params, param_names = (KERNELS, FORMS, (8, 16, 32, 64, 128, 256)), ("kernel", "form", "M")

    def prepare(self, kernel: str, form: str, M: int) -> tuple[Job, int]:
        return _looped(kernel, 16, M, form)

    def time_kernel(self, *params: object) -> None:
        self.repeat_job()


class AgainstUsers(Timed):
    """One problem of 64 antennas."""

    params, param_names = (KERNELS, FORMS, (4, 8, 16, 32, 64, 128)), ("kernel", "form", "K")

    def prepare(self, kernel: str, form: str, K: int) -> tuple[Job, int]:
        return _looped(kernel, K, 64, form)

    def time_kernel(self, *params: object) -> None:
        self.repeat_job()


class AcrossLanes(Timed):
    """A problem in each lane: 10 x 8 in the antenna form, 4 x 32 in the user form."""

    params, param_names = (KERNELS, FORMS), ("kernel", "form")

    def prepare(self, kernel: str, form: str) -> tuple[Job, int]:
        K, M = (10, 8) if form == "antenna" else (4, 32)
        return _looped(kernel, K, M, form, across=True)

    def time_kernel(self, *params: object) -> None:
        self.repeat_job()
