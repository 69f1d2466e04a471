"""Seeded batches of random problems, of every kind that the solver must get right.

`FAMILIES[name](rng, n)` gives `solve`'s keyword arguments for n problems of one shape: `channel`
(n, K, M), `sinr` (n, K), `capacity` (n, M) and `noise` (n, K). Most families draw the shape too.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastcoop.scenarios import CELL_FREE_NOISE, cell_free, rayleigh


def draw(name, seed, n):
    """The batch that a family, a seed and a count name."""
    return FAMILIES[name](np.random.default_rng(seed), n)


def pick(problems, index):
    """Some problems of a batch, or one."""
    return {name: value[index] for name, value in problems.items()}


def _problems(channel, sinr, capacity, noise=1.0):
    n, K, M = channel.shape
    return {
        "channel": channel,
        "sinr": np.full((n, K), sinr, float),
        "capacity": np.full((n, M), capacity, float),
        "noise": np.full((n, K), noise, float),
    }


def _fading(rng, n, users, antennas):
    """Rayleigh channels, with K and M drawn from two inclusive ranges."""
    K, M = (rng.integers(*bounds, endpoint=True) for bounds in (users, antennas))
    return rayleigh(K, M, draws=n, seed=rng)


def _decades(rng, low, high, shape):
    return 10 ** rng.uniform(low, high, shape)


def paper(rng, n):
    """10 users, 8 antennas, 3 bits, and rates from easy to infeasible."""
    return _problems(rayleigh(10, 8, draws=n, seed=rng), 2 ** rng.uniform(0.2, 1.7, (n, 1)) - 1, 3)


def unequal(rng, n, users=(2, 6), antennas=(3, 7)):
    """Mild problems, nearly all feasible, in which no two targets, links or noises are alike."""
    channel = _fading(rng, n, users, antennas)
    _, K, M = channel.shape
    sinr = rng.uniform(0.1, 0.9, (n, K)) * min(M / K, 2)
    return _problems(channel, sinr, rng.uniform(1.5, 5, (n, M)), _decades(rng, -0.5, 0.5, (n, K)))


def tiny(rng, n):
    channel = _fading(rng, n, (1, 3), (1, 3))
    return _problems(channel, _decades(rng, -1, 1, (n, 1)), rng.choice([1, 2, 3, 20], (n, 1)))


def edge_targets(channel, capacity, q):
    """Targets exactly on the edge of feasibility: the noiseless uplink's SINRs at the powers q."""
    C = np.einsum("nki,nk,nkj->nij", channel.conj(), q, channel)
    rest = C.copy()
    for m in range(C.shape[-1]):
        s = rest[:, m, m].real
        d = s / (2 ** capacity[:, m] - 1)
        C[:, m, m] += d
        rest -= rest[:, :, m, None] * rest[:, None, m, :] / (s + d)[:, None, None]
    a = np.einsum("nkm,nmk->nk", channel, np.linalg.solve(C, channel.conj().swapaxes(1, 2))).real
    return q * a / (1 - q * a)


def edge(rng, n, side, decades=(-8, -2), wide=False):
    """Targets a hair inside (side -1) or outside (+1) the edge of multivariate compression.

    The edge comes from too many users, or if `wide` from thin links to many antennas.
    """
    channel = _fading(rng, n, (2, 4), (17, 24)) if wide else _fading(rng, n, (8, 12), (4, 8))
    _, K, M = channel.shape
    capacity = np.where(rng.random((n, 1)) < 0.5, 3, rng.uniform(1, 5, (n, M)))
    capacity /= 10 if wide else 1
    sinr = edge_targets(channel, capacity, rng.uniform(0.5, 2, (n, K)))
    return _problems(channel, sinr * (1 + side * _decades(rng, *decades, (n, 1))), capacity)


def path_loss(rng, n):
    channel = cell_free(rng.integers(2, 9), rng.integers(10, 25), draws=n, seed=rng)
    sinr = 2 ** rng.uniform(0.5, 3, (n, 1)) - 1
    return _problems(channel, sinr, rng.uniform(2, 6, (n, 1)), CELL_FREE_NOISE)


def high_targets(rng, n):
    """Targets of 30 to 45 dB on raw path loss."""
    channel = cell_free(rng.integers(2, 5), rng.integers(8, 15), draws=n, seed=rng)
    sinr = _decades(rng, 3, 4.5, (n, 1))
    return _problems(channel, sinr, rng.uniform(18, 28, (n, 1)), CELL_FREE_NOISE)


def extreme_scale(rng, n):
    """Channels near 1e100 or 1e-100; in half of them the noise follows, in half the power does."""
    problems = unequal(rng, n)
    scale = rng.choice([1e-100, 1e100], (n, 1))
    problems["channel"] *= scale[..., None]
    problems["noise"] *= np.where(rng.random((n, 1)) < 0.5, scale**2, 1)
    return problems


def unlimited(rng, n):
    """No compression and high targets, with no more users than antennas."""
    return _problems(_fading(rng, n, (3, 6), (6, 8)), _decades(rng, 0, 2.5, (n, 1)), np.inf)


def overloaded(rng, n):
    """No compression and more users than antennas, either side of the limit M / (K - M)."""
    channel = _fading(rng, n, (9, 12), (5, 8))
    _, K, M = channel.shape
    return _problems(channel, M / (K - M) * rng.uniform(0.7, 1.1, (n, 1)), np.inf)


def thin_links(rng, n):
    channel = _fading(rng, n, (2, 4), (6, 12))
    capacity = _decades(rng, -3, -1, (n, 1))
    return _problems(channel, capacity * rng.uniform(0.2, 2.5, (n, 1)), capacity)


def mixed_links(rng, n):
    """Thin, ordinary, wide and unlimited links in one network."""
    problems = unequal(rng, n, (2, 8), (4, 10))
    shape = problems["capacity"].shape
    problems["capacity"] = np.where(rng.random(shape) < 0.3, np.inf, _decades(rng, -2, 1.5, shape))
    return problems


def collinear(rng, n):
    """Two users on one line, who can share it only at targets below 1."""
    channel = _fading(rng, n, (3, 6), (6, 9))
    channel[:, 1] = channel[:, 0] * rayleigh(1, 1, draws=n, seed=rng)[:, 0]
    return _problems(channel, rng.uniform(0.5, 1.5, (n, 1)), rng.choice([3, np.inf], (n, 1)))


def nearly_collinear(rng, n, antennas=(7, 9)):
    """Two users 0.1 to 3e-5 apart, who must be told apart: up to 100 dB of extra power."""
    channel = _fading(rng, n, (3, 6), antennas)
    channel[:, 1] = channel[:, 0] + _decades(rng, -4.5, -1, (n, 1)) * channel[:, 1]
    capacity = rng.choice([12, 30, np.inf, np.inf], (n, 1))
    return _problems(channel, rng.uniform(1.5, 5, (n, 1)), capacity)


def unheard_antenna(rng, n):
    problems = unequal(rng, n)
    problems["channel"][np.arange(n), :, rng.integers(problems["channel"].shape[2], size=n)] = 0
    return problems


def unreached_user(rng, n):
    """One user receives nothing, or only an antenna that is switched off."""
    problems = unequal(rng, n)
    channel = problems["channel"]
    each, user = np.arange(n), rng.integers(channel.shape[1], size=n)
    off = rng.random(n) < 0.5
    channel[each, user, 1:] = 0
    channel[each, user, 0] *= off
    problems["capacity"][off, 0] = 0
    return problems


def sparse(rng, n):
    """Zeros in the channel, gains spread over 200 dB, and mixed targets, links and noise."""
    channel = _fading(rng, n, (1, 12), (1, 12))
    _, K, M = channel.shape
    channel *= _decades(rng, -6, 0, (n, K, 1)) * _decades(rng, -4, 0, (n, K, M))
    channel *= rng.random((n, K, M)) > 0.25
    capacity = np.where(rng.random((n, M)) < 0.15, np.inf, rng.uniform(0.5, 12, (n, M)))
    sinr = _decades(rng, -2, 1, (n, K))
    return _problems(channel, sinr, capacity, _decades(rng, -14, -10, (n, K)))


def switched_off(rng, n):
    """Users and antennas switched off at random, now and then all of them."""
    problems = unequal(rng, n, (2, 8), (3, 8))
    for name in ("sinr", "capacity"):
        problems[name] *= rng.random(problems[name].shape) > rng.uniform(0, 0.6, (n, 1))
    return problems


def many_antennas(rng, n):
    channel = _fading(rng, n, (1, 5), (30, 70))
    return _problems(channel, _decades(rng, 0, 1.5, (n, 1)), rng.uniform(0.5, 4, (n, 1)))


def many_users(rng, n):
    channel = _fading(rng, n, (20, 40), (1, 4))
    _, K, M = channel.shape
    sinr = M / K * rng.uniform(0.2, 1.1, (n, 1)) * rng.uniform(0.5, 1.5, (n, K))
    return _problems(channel, sinr, rng.uniform(2, 6, (n, M)))


FAMILIES: dict[str, Callable[[np.random.Generator, int], dict]] = {
    "paper": paper,
    "unequal": unequal,
    "tiny": tiny,
    "inside_edge": partial(edge, side=-1),
    "outside_edge": partial(edge, side=+1),
    "inside_wide_edge": partial(edge, side=-1, wide=True),
    "outside_wide_edge": partial(edge, side=+1, wide=True),
    "path_loss": path_loss,
    "high_targets": high_targets,
    "extreme_scale": extreme_scale,
    "unlimited": unlimited,
    "overloaded": overloaded,
    "thin_links": thin_links,
    "mixed_links": mixed_links,
    "collinear": collinear,
    "nearly_collinear": nearly_collinear,
    "nearly_collinear_wide": partial(nearly_collinear, antennas=(23, 28)),
    "unheard_antenna": unheard_antenna,
    "unreached_user": unreached_user,
    "sparse": sparse,
    "switched_off": switched_off,
    "many_antennas": many_antennas,
    "many_users": many_users,
}
