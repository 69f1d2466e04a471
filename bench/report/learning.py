"""The forward and backward pass of a batch, against cvxpylayers and against unrolled WMMSE."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import fastcoop

from ..measure import race
from ..problems import broadcast
from ..rivals import agree
from .markdown import duration, table, times

CONE_DRAWS = {(4, 4): 64, (8, 16): 32}
RATE_DRAWS = {(10, 8): 128, (16, 64): 64}
SHARES = (0.999, 0.99)  # of fastcoop's sum rate, at which WMMSE is stopped
MOST_STEPS = 300


def _pass(objective: Callable[[Any], Any], channel: Any) -> tuple[Any, Any]:
    """The values and their gradients."""
    import torch

    H = torch.tensor(channel, requires_grad=True)
    values = objective(H)
    values.sum().backward()
    return values.detach().numpy(), H.grad.numpy()


def _ours(call: str, **arguments: Any) -> Callable[[Any], Any]:
    return lambda H: getattr(fastcoop.torch, call)(H, capacity=np.inf, threads=1, **arguments)[0]


def cone_layer(K: int, M: int, sinr: float) -> Callable[[Any], Any]:
    """The least power with unlimited links and unit noise. The program is compiled beforehand."""
    import cvxpy as cp
    from cvxpylayers.torch import CvxpyLayer

    A, B = cp.Parameter((K, M)), cp.Parameter((K, M))
    X, Y = cp.Variable((M, K)), cp.Variable((M, K))
    real, imaginary, others = A @ X - B @ Y, A @ Y + B @ X, 1 - np.eye(K)
    unwanted = [cp.multiply(others, real), cp.multiply(others, imaginary), np.ones((K, 1))]
    signal = cp.sum(cp.multiply(np.eye(K), real), axis=1)
    targets = cp.SOC(signal / np.sqrt(sinr), cp.hstack(unwanted), axis=1)
    program = cp.Problem(cp.Minimize(cp.norm(cp.vstack([X, Y]), "fro")), [targets])
    one_thread = {"n_jobs_forward": 1, "n_jobs_backward": 1}
    layer = CvxpyLayer(program, [A, B], [X, Y], solver_args=one_thread)
    return lambda H: sum(part.square().sum((-2, -1)) for part in layer(H.real, H.imag))


def unrolled_wmmse(H: Any, power: float, steps: int) -> list[Any]:
    """`wmmse.py` in PyTorch: the SINRs at the start and after each step. Products are K x K."""
    import torch

    K, gram, sinrs = H.shape[-2], H @ H.mH, []
    eye = torch.eye(K, dtype=H.dtype)
    X = torch.linalg.inv(gram + K / power * eye)
    while True:
        gains = gram @ X
        received = gains.real.square() + gains.imag.square()
        signal = received.diagonal(0, -2, -1)
        total = received.sum(-1) + (X.conj() * gains).real.sum((-2, -1))[:, None] / power
        heard = total - signal
        sinrs.append(signal / heard)
        if len(sinrs) > steps:
            return sinrs
        cost = signal / (heard * total)
        matrix = cost[..., None] * gram + cost.sum(-1)[:, None, None] / power * eye
        X = torch.linalg.inv(matrix) * (gains.diagonal(0, -2, -1) / heard)[:, None, :]


def _bits(sinr: Any) -> Any:
    return sinr.log1p().sum(-1) / np.log(2)


def _last_rate(H: Any, power: float, steps: int) -> Any:
    return _bits(unrolled_wmmse(H, power, steps)[-1])


def _against_the_cone_program() -> str:
    rows = []
    for (K, M), draws in CONE_DRAWS.items():
        channel = broadcast(K, M, 1, draws)["channel"]
        layers = _ours("solve", sinr=1.0), cone_layer(K, M, 1.0)
        jobs = {n: partial(_pass, layer, channel) for n, layer in enumerate(layers)}
        (power, gradient), (their_power, their_gradient) = (job() for job in jobs.values())
        agree(power, their_power, 1e-2)
        apart = np.linalg.norm(their_gradient - gradient) / np.linalg.norm(gradient)
        ours, theirs = race(jobs, 3).values()
        cells = duration(ours), duration(theirs), times(theirs / ours), f"{apart:.0e}"
        rows.append([f"{draws} of {K} x {M}", *cells])
    return table(
        ["the least power", "fastcoop", "cvxpylayers", "speed-up", "gradients apart"], rows
    )


def _against_wmmse() -> str:
    """WMMSE has no search among the users, so fastcoop makes none either."""
    import torch

    rows = []
    for ((K, M), draws), power in product(RATE_DRAWS.items(), (10, 1000)):
        channel = broadcast(K, M, power, draws)["channel"]
        jobs = {
            -1: partial(_pass, _ours("maximize_sum_rate", max_power=power, search=False), channel)
        }
        path = _bits(torch.stack(unrolled_wmmse(torch.tensor(channel), power, MOST_STEPS)))
        reached = path.mean(-1).numpy() / jobs[-1]()[0].mean()
        counts = [min(int(np.searchsorted(reached, share)), MOST_STEPS) for share in SHARES]
        for n in counts:
            jobs[n] = partial(_pass, partial(_last_rate, power=power, steps=n), channel)
        taken = race(jobs, 3)
        cells = ["over " * (n == MOST_STEPS) + times(taken[n] / taken[-1]) for n in counts]
        rows.append(
            [f"{draws} of {K} x {M}, {10 * np.log10(power):.0f} dB", duration(taken[-1]), *cells]
        )
    rivals = [f"WMMSE to {share:.1%}" for share in SHARES]
    return table(["the sum rate, `search=False`", "fastcoop", *rivals], rows)


def learning() -> str:
    """These are the forward and backward passes of a batch in PyTorch, with unlimited links.
    Unrolled WMMSE stops at a share of fastcoop's sum rate, and its time is given as a multiple.
    """
    import torch

    torch.set_num_threads(1)
    with threadpool_limits(1):
        return f"{_against_the_cone_program()}\n\n{_against_wmmse()}"
