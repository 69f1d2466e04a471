"""Power limits, max-min, the network models and the sum rate: their time and their steps."""

from ..measure import Job
from ..workloads import CLUSTERS, FAIRNESS, LIMITS, LINKS, MODELS, SUM_RATES, UPLINK, USERS
from ._timed import Timed


class _Search(Timed):
    param_names = ("work",)

    def time_call(self, work: str) -> None:
        self.repeat_job()

    def track_steps(self, work: str) -> float:
        return self.job.outcome().steps

    track_steps.unit = "steps"


class Limits(_Search):
    params = (list(LIMITS),)

    def prepare(self, work: str) -> tuple[Job, int]:
        return LIMITS[work](), 1


class MaxMin(_Search):
    params = (list(FAIRNESS),)

    def prepare(self, work: str) -> tuple[Job, int]:
        return FAIRNESS[work](), 1


class Models(_Search):
    """Shared links, channel errors and wideband limits."""

    params = (list(MODELS),)

    def prepare(self, work: str) -> tuple[Job, int]:
        return MODELS[work](), 1


class Links(_Search):
    params = (list(LINKS),)

    def prepare(self, work: str) -> tuple[Job, int]:
        return LINKS[work](), 1


class Clusters(_Search):
    params = (list(CLUSTERS),)

    def prepare(self, work: str) -> tuple[Job, int]:
        return CLUSTERS[work](), 1


class Users(_Search):
    """Users with several antennas, and the min rate."""

    params = (list(USERS),)

    def prepare(self, work: str) -> tuple[Job, int]:
        return USERS[work](), 1


class Uplink(_Search):
    params = (list(UPLINK),)

    def prepare(self, work: str) -> tuple[Job, int]:
        return UPLINK[work](), 1


class SumRate(_Search):
    params = (list(SUM_RATES),)

    def prepare(self, work: str) -> tuple[Job, int]:
        return SUM_RATES[work](), 1
