"""The shape of a batch of problems: all that decides which arrays and kernels it needs."""

from typing import NamedTuple

from ..machine import WIDTH
from ..machine.workspace import round_up

# What is asked of the kernels. REBUILD repeats a recorded evaluation, to give what it left out.
LEAST_POWER, MAX_MIN, SUM_RATE, REBUILD = range(4)

# The ways to evaluate the dual map: see forms.py.
ANTENNA_FORM, USER_FORM, LINK_FORM, GRAM_FORM = range(4)

MOST_ANTENNAS_ACROSS = 160
"""Problems with more antennas are never laid across the lanes."""

MOST_ANTENNAS_RETRIED = 512
"""Up to here, a retry in the antenna form takes a fraction of a second."""

PAIRS = 8
"""The moves that the ascent remembers, each with the change that it made in the gradient."""


class Shape(NamedTuple):
    K: int
    M: int
    form: int
    across: bool = False
    """Whether each vector lane holds a problem of its own."""
    task: int = LEAST_POWER
    independent: bool = False
    has_error: bool = False
    has_serving: bool = False
    has_directions: bool = False
    antenna_limits: int = 0
    """M if the antennas have limits of their own, or else 0."""
    groups: int = 0
    links: int = 0
    """The number of shared links, or 0 if every antenna has its own."""
    link_size: int = 0
    """The most antennas that share a link."""
    reordered: bool = False
    """Whether `links` gives the antennas an order of their own."""
    n_users: int = 0
    """The users that the K rows belong to, or 0 if each row is one and no table says so."""
    user_size: int = 0
    """The most rows of a user, or 0 unless the rows are posed as streams: see streams.py."""
    subcarriers: int = 0
    """The subcarriers that share their limits, or 0 if the problems are separate."""
    covariance: bool = False
    """Whether Q is built."""
    admission: bool = False
    slot: bool = False
    """Whether the problems are those of a scheduling loop, which goes on in the next slot."""
    fallback: bool = False
    kept_factors: int = 0
    """The vectors of problems whose LU factors a workspace keeps from one slot to the next."""
    retry: bool = False
    """Whether only the problems that the user form has left open are solved."""
    uplink: bool = False
    """Whether q is itself the answer: see user_limits.py."""
    full: "Shape | None" = None
    """The problems' own shape, if this is that of their K x K reduction: see reduction.py."""

    @property
    def lanes(self) -> int:
        return WIDTH if self.across else 1

    @property
    def limits(self) -> int:
        """The limits that have prices: the antennas', then the groups', or else the users'."""
        if self.uplink:
            return self.K * (self.links > 0 and self.task != SUM_RATE)
        return self.antenna_limits + self.groups

    @property
    def independent_compression(self) -> bool:
        return self.independent

    @property
    def exact_derivatives(self) -> bool:
        """Whether the form always gives the exact Jacobian, and the Hessian in the prices."""
        return self.form == ANTENNA_FORM

    @property
    def restricted(self) -> bool:
        """Whether the beams are: see restriction.py. Such problems never share a vector."""
        return self.has_serving or self.has_directions

    @property
    def may_retry(self) -> bool:
        """Whether what rounding leaves open is tried again in the antenna form."""
        small = self.M <= MOST_ANTENNAS_RETRIED
        return self.form in (USER_FORM, GRAM_FORM) and small and not self.receivers

    @property
    def reduced_from(self) -> int:
        """The antennas of the problems that are reduced to this shape, or 0."""
        return self.full.M if self.full else 0

    @property
    def is_diagonal(self) -> bool:
        """Whether Q is, whatever the capacities."""
        return self.independent and not self.links

    @property
    def receivers(self) -> bool:
        """Whether some user has several antennas, and so receivers to choose."""
        return self.user_size > 1 and self.task != REBUILD

    @property
    def is_local(self) -> bool:
        """Whether a local optimum is sought."""
        return self.task == SUM_RATE or self.variables > 0

    @property
    def scaled_directions(self) -> bool:
        """Whether column k of U is `q_k C⁻¹ h_k`, and not `C⁻¹ h_k`."""
        return self.form != ANTENNA_FORM or self.restricted

    @property
    def noise_rows(self) -> int:
        """The rows of Z and S: one for each antenna, and with shared links for each quantiser."""
        return 2 * self.M if self.links else self.M

    @property
    def workspaces(self) -> int:
        """The workspaces that one problem fills: a carrier has one for each vector of lanes."""
        return max(1, -(-self.subcarriers // self.lanes))

    @property
    def balances(self) -> bool:
        """Whether the largest common SINR is sought, as the task or on the way."""
        on_the_way = self.task == LEAST_POWER and (self.variables > 0 or self.fallback)
        return self.task == MAX_MIN or on_the_way

    @property
    def variables(self) -> int:
        """The real numbers that an outer search moves, in whole vectors: see ascent.py."""
        if not (self.links or self.receivers) or self.task == REBUILD:
            return 0
        bases = self.receivers_start + 2 * self.K * self.user_size * self.receivers
        return round_up(bases + self.K * (self.task == SUM_RATE), WIDTH)

    @property
    def receivers_start(self) -> int:
        """Among the variables, the links' come first, and the sum rate's powers last."""
        return 2 * self.M * self.link_size

    # The bookmark tells the next slot how far the searches have come. Each has a stretch of it.
    @property
    def repricing_start(self) -> int:
        """The stretch of user_search.py comes first."""
        return 6 + self.K + self.limits if self.task == SUM_RATE else 0

    @property
    def moves_start(self) -> int:
        return self.repricing_start + 2 * (self.limits + 1) * self.is_local

    @property
    def memory_start(self) -> int:
        return round_up(self.moves_start + 3, WIDTH)

    @property
    def bookmark_length(self) -> int:
        memory = (2 * PAIRS + 2) * self.variables + PAIRS + 1
        return self.memory_start + memory if self.variables else self.moves_start

    @property
    def takes_chords(self) -> bool:
        """Whether evaluations of I alone help Newton's method along: see chord.py."""
        return self.task == LEAST_POWER and not (self.variables or self.restricted)

    @property
    def has_generators(self) -> bool:
        """Whether Q is large enough to repay its generators. Such problems never share a vector."""
        large = max(4 * self.K, MOST_ANTENNAS_ACROSS) < self.M
        return large and self.covariance and self.form == USER_FORM and not self.across

    @property
    def searches_prices(self) -> bool:
        return self.limits > 0 and self.task in (LEAST_POWER, MAX_MIN) and not self.uplink


# The lengths of axes, for declaring arrays.
def users(shape: Shape) -> int:
    return shape.K


def users_and_price(shape: Shape) -> int:
    """Column K stands for the prices."""
    return shape.K + 1


def antennas(shape: Shape) -> int:
    return shape.M


def limits_and_total(shape: Shape) -> int:
    """The limit on the total power comes last."""
    return shape.limits + 1


def link_size(shape: Shape) -> int:
    return shape.link_size


def user_size(shape: Shape) -> int:
    return shape.user_size


def variables(shape: Shape) -> int:
    return shape.variables
