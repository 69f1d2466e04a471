"""The design for the directions in the workspace: the users' powers, and Q's backward fill."""

from math import inf

from .codes import BOUND, FEASIBLE, INFEASIBLE, OPTIMAL, POWER, STATUS, UNDECIDED
from .jit import kernel
from .linear import solve_primal
from .linearise import EPSILON
from .rows import clear, dot
from .simd import (
    Value,
    abs2,
    any_lane,
    cols,
    conj,
    fma,
    fold,
    magnitude,
    maximum,
    minimum,
    pack,
    pair,
    real,
    where,
)
from .workspace import Workspace

ROUNDING_GAP = 1e-6
"""The largest gap that counts as optimal when rounding allows no better."""

SHORTFALL = 1e-9
"""A design is accepted only if every SINR is this near its target."""

EXCESS = 0.95e-9
"""The most by which a design may exceed a power limit, relative to it."""


@kernel
def _fill_by_users(ws: Workspace) -> None:
    """The backward fill in O(MK²). P carries `H Q Hᴴ`, and ends as the whole of it.

    `bulk` is P's diagonal without its cancellation, and so measures P's rounding. Each `omega`
    is raised by what that could take from it, which keeps every link within its capacity.
    """
    K, G, N, C, P = ws.K, ws.G, ws.N, ws.C, ws.P
    a, bulk, gain = ws.line[0], ws.scratch[0], ws.scratch[1]
    clear(ws, P, K, K)
    for j in range(0, K, ws.cols):
        C[ws.M - 1, cols(j)] = bulk[cols(j)] = 0.0
    for m in range(ws.M - 1, -1, -1):
        g, c, probe, out = G[m], C[m], N[max(m - 1, 0)], C[m - 1] if m else ws.line[1]
        for j in range(0, K, ws.cols):
            gain[cols(j)] = abs2(N[m, cols(j)])
        explained = maximum(0.0, dot(ws, N[m], c, K))
        ws.omega[m] = fma(ws.r[m], ws.sent[m] + explained, 16.0 * EPSILON * dot(ws, gain, bulk, K))
        Qmm = ws.Qmm[m] = ws.omega[m] + explained
        for j in range(0, K, ws.cols):
            J = cols(j)
            a[J], bulk[J] = fma(g[J], 0.5 * Qmm, c[J]), fma(abs2(g[J]), Qmm, bulk[J])
        for j in range(0, K, ws.pack):
            J = pack(j)
            g_part, a_part, total = g[J], a[J], 0.0
            for l in range(0, K, 2):
                two = pair(l)
                entry = fma(conj(a[two]), g_part, fma(conj(g[two]), a_part, P[two, J]))
                P[two, J] = entry
                total = fma(probe[two], entry, total)
            out[J] = fold(total)


@kernel
def fill(ws: Workspace) -> Value:
    """From x, set p, `sent`, `omega`, `Qmm`, and the `residual` of the SINR constraints.

    `omega_m` is Q's m-th Schur complement: the least that link m's capacity allows. Returns
    the relative disagreement between the user form's two accounts of the noise that users hear.
    """
    K, M, x = ws.K, ws.M, ws.x
    for j in range(0, K, ws.cols):
        ws.p[cols(j)] = ws.coef[cols(j)] * x[cols(j)]
    for m in range(M):
        ws.sent[m] = dot(ws, ws.Z[m], ws.p, K)
    by_users = ws.user_form and not ws.independent
    if by_users:
        _fill_by_users(ws)
    else:
        for m in range(M - 1, -1, -1):
            explained = 0.0
            for i in range(M - 1, M - 1 if ws.independent else m, -1):
                explained = fma(ws.T2[i, m], ws.omega[i], explained)
            ws.omega[m] = ws.r[m] * (ws.sent[m] + explained)
            ws.Qmm[m] = ws.omega[m] + explained
    # Jᵀ x counts the quantisation noise through S, which may be an estimate: swap in the truth.
    for j in range(0, K, ws.cols):
        J = cols(j)
        true = counted = 0.0
        for m in range(M):
            true = fma(ws.omega[m], ws.Y2[m, J], true)
            counted = fma(ws.sent[m], ws.S[m, J], counted)
        ws.residual[J], ws.scratch[0, J] = true - counted, true
    blur = 0.0
    for k in range(K):
        ws.residual[k] += dot(ws, ws.J[k], x, K) + ws.noise[k] - x[k]
        if by_users:
            apart = magnitude(real(ws.P[k, k]) - ws.scratch[0, k])
            blur += where(ws.gamma[k] > 0.0, apart / x[k], 0.0)
    return blur


@kernel
def representable(ws: Workspace) -> Value:
    """Whether double precision can hold this design: its nulls, and the evaluation behind them.

    Rounding the beams moves what a user hears by `EPSILON` times the amplitude that would
    reach it if nothing cancelled.
    """
    reach = ws.scratch[0]
    for j in range(0, ws.K, ws.cols):
        total = 0.0
        for m in range(ws.M):
            total = fma(abs2(ws.G[m, cols(j)]), ws.sent[m], total)
        reach[cols(j)] = total
    sound = True
    for k in range(ws.K):
        heard = ws.x[k] + ws.residual[k]
        sound = sound & (reach[k] <= 1e14 * heard) & (ws.margin[k] <= 1e-3 * ws.image[k])
    return sound


@kernel
def design(ws: Workspace, newton: bool, tol: float) -> None:
    """Find the powers that meet every target, and settle the status that `iterate` left.

    Each round corrects x by the residual: through the LU factors, which takes one round with
    an exact Jacobian, or with `newton` off as it is, which is the paper's second fixed point.
    """
    K, x, summary, correction = ws.K, ws.x, ws.summary, ws.last
    wanted = running = summary[STATUS] <= float(FEASIBLE)
    error = doubt = power = blur = inf
    for k in range(K):
        x[k], ws.residual[k] = 0.0, ws.noise[k]
    for _ in range(100 if newton else 1_000_000):
        for k in range(K):
            correction[k] = ws.residual[k]
        if newton:
            solve_primal(ws, correction)
        for k in range(K):
            x[k] = where(running, x[k] + correction[k], x[k])
        blur = fill(ws)
        before, error, doubt, power = error, 0.0, 0.0, 0.0
        for k in range(K):
            miss = magnitude(ws.residual[k])
            error = maximum(
                error, where(miss < x[k], miss / x[k], where(ws.gamma[k] > 0.0, 1.0, 0.0))
            )
            doubt = fma(ws.q[k], ws.residual[k], doubt)
        doubt = magnitude(doubt)  # the power that the residual is worth
        for m in range(ws.M):
            power = fma(ws.w[m], ws.sent[m] + ws.Qmm[m], power)
        running = running & ((error > 1e-11) | (doubt > min(0.05 * tol, 1e-11) * power))
        running = running & (error > 2e-15) & (power < inf)
        if newton:
            running = running & ((error < 0.9 * before) | (error > 1e-6))
        else:
            running = running & ((error < before) | (error > 1e-13))
        if not any_lane(running) or ws.cancelled:
            break

    met = (error + blur <= SHORTFALL) & (power < inf) & representable(ws)
    met = met & (summary[BOUND] <= (power + doubt) * (1.0 + ROUNDING_GAP))
    bound = where(wanted & met, minimum(summary[BOUND], power), summary[BOUND])
    converged = summary[STATUS] == float(OPTIMAL)
    allowed = where(converged, max(tol, ROUNDING_GAP), tol)
    status = where(power + doubt - bound <= allowed * power, float(OPTIMAL), float(FEASIBLE))
    summary[STATUS] = where(wanted, where(met, status, float(UNDECIDED)), summary[STATUS])
    summary[BOUND], summary[POWER] = bound, power


@kernel
def respect(ws: Workspace, budget: Value) -> None:
    """Withdraw a design whose total power exceeds the budget. The bound may prove that all do."""
    summary = ws.summary
    status = summary[STATUS]
    over = (status <= float(FEASIBLE)) & (summary[POWER] > budget * (1.0 + EXCESS))
    status = where(over, float(UNDECIDED), status)
    proven = (status == float(UNDECIDED)) & (summary[BOUND] > budget * (1.0 + 1e-13))
    summary[STATUS] = where(proven, float(INFEASIBLE), status)
