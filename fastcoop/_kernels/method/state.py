"""What every kernel may read and write as `ws.name`: the problem, an evaluation and a design.

The symbols are those of docs/method.md. Anything else belongs to the module that declares it.
"""

from ..machine import FLAG, INTEGER, NUMBER, SCALAR, SIZE, Part, complexes, indices, reals
from ..machine.buffers import padded
from ..machine.workspace import COMMON, SIGNAL
from .shape import antennas, limits_and_total, users, users_and_price

# The values of `fastcoop.Status`, as the floats in which kernels hold them.
OPTIMAL, FEASIBLE, INFEASIBLE, UNDECIDED, INVALID = map(float, range(5))

core = Part(COMMON)
"""For the shared kernels that every problem needs."""

core.storage(
    **dict.fromkeys(("K", "M", "form", "task", "independent_compression", "has_error"), SIZE),
    **dict.fromkeys(("antenna_limits", "groups", "limits", "links", "subcarriers", "slot"), SIZE),
    **dict.fromkeys(("noise_rows", "takes_chords", "kept_factors", "has_generators"), SIZE),
    **dict.fromkeys(("exact_derivatives", "bookmark_length", "variables", "reduced_from"), SIZE),
    **dict.fromkeys(("n_users", "user_size", "receivers", "is_local"), SIZE),
    **dict.fromkeys(("restricted", "has_directions"), SIZE),
    **dict.fromkeys(("repricing_start", "moves_start", "memory_start"), SIZE),
    # When to stop.
    step_limit=NUMBER,
    deadline=SCALAR,  # on the clock of `now`
    tick=SCALAR,  # when the current step began
    cancelled=SIGNAL,
    bookmark=reals(lambda shape: shape.bookmark_length),  # zeros, or what the last slot left
    # A carrier: see carrier.py.
    tiles=INTEGER,
    tile_stride=INTEGER,
    pooling=INTEGER,
    live=NUMBER,
    # The problem. `prepare` scales it so that I(0) = 1 at prices of 1.
    order=indices(antennas),  # the caller's column for each antenna
    G=complexes(lambda shape: padded(shape, shape.M), users),  # Hᴴ
    error=reals(lambda shape: shape.M * shape.has_error, users_and_price),  # Eᵀ
    gamma=reals(users),  # 0 for a user who is switched off
    weights=reals(users),  # of the sum rate, whose `gamma` is 1
    noise=reals(users),  # 0 for a user who is switched off
    q0=reals(users),  # the scale: 0 for a user who is switched off, inf for one out of reach
    r=reals(antennas),
    inexact=NUMBER,  # the relative error in `H Hᴴ`, if the problem has been reduced
    independent=INTEGER,  # whether Q is diagonal: by request, or as no link here is limited
    exact=FLAG,  # whether the Jacobian is exact
    unit=reals(users_and_price),  # 1 in column K
    # The power limits and their prices: see limits.py.
    group=indices(antennas),  # of each of the caller's columns
    limit=reals(limits_and_total),
    mu=reals(limits_and_total),
    next_mu=reals(limits_and_total),  # where a further step would go
    usage=reals(limits_and_total),
    antenna_power=reals(antennas),
    most=NUMBER,  # the most total power that the limits allow
    charge=NUMBER,  # mu @ limit, without the total
    priced=FLAG,  # whether any price is above 1
    w=reals(antennas),
    floor=reals(users),  # I(0) at these prices
    # One evaluation.
    q=reals(users_and_price),
    cost=reals(antennas),  # w + Eᵀ q
    d=reals(antennas),
    pivot=reals(antennas),
    U=complexes(antennas, users),
    Z=reals(lambda shape: shape.noise_rows, users),
    Y2=reals(antennas, users_and_price),  # |T Hᴴ|²
    S=reals(lambda shape: shape.noise_rows, users_and_price),  # the map from [q, 1] to cost + d
    J=reals(users_and_price, users),  # [J | b], transposed
    coef=reals(users),  # gamma / signal
    level=reals(users),  # the targets are `level * gamma`: see `retarget`
    image=reals(users),  # I(q)
    margin=reals(users),  # its rounding error
    # The Newton step.
    newton=reals(users),  # (eye - J)⁻¹ b
    usable=FLAG,  # whether these directions can meet the targets
    value=NUMBER,  # noise @ newton, the priced power that they need
    trial=reals(users),  # the next point to evaluate
    proof=reals(users),  # the best dual feasible point
    point=reals(users),  # the point whose directions the design uses
    # The design.
    x=reals(users),  # the interference and noise that each user is powered for
    heard=reals(users),  # what it does receive
    p=reals(users),
    sent=reals(lambda shape: shape.noise_rows),  # Z p
    omega=reals(antennas),
    Qmm=reals(antennas),
    heard_quantisation=reals(users),
    priced_power=NUMBER,
    doubt=NUMBER,  # the power that `heard - x` is worth
    sound=FLAG,  # whether double precision can hold the design
    met=FLAG,  # whether it also meets every target
    # The outcome.
    status=NUMBER,
    steps=NUMBER,
    cut_short=FLAG,
    power=NUMBER,
    bound=NUMBER,
    objective=NUMBER,  # the common SINR or the sum rate
    upper_bound=NUMBER,
    # The uplink: see user_limits.py.
    uplink=SIZE,
    capped=INTEGER,  # whether each `noise * q` may reach 1, in place of a budget for their sum
)
