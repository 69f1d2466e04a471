"""Seeded networks of access points, and the checks that every model of them must pass."""

import pickle

import numpy as np

from fastcoop import Solver, load_solution, save_solution, solve, verify
from fastcoop._solution.solution import FIELDS
from fastcoop.scenarios import (
    CELL_FREE_NOISE,
    cell_free_gains,
    frequency_selective,
    indoor_gains,
    rayleigh,
)

KINDS = ("rayleigh", "cell_free", "indoor")
COMPRESSIONS = ("multivariate", "independent")
LIMITS = ("max_power", "max_antenna_power", "max_group_power")


def network(kind, K, M, *, per_ap=1, subcarriers=None, error=None, draws=None, seed=0):
    """`channel` and `noise`, and a `channel_error` of the share `error` of each mean gain."""
    drop = {"antennas_per_ap": per_ap, "draws": draws, "seed": seed}
    gains, noise = np.ones((K, M)), 1.0
    if kind == "cell_free":
        gains, noise = cell_free_gains(K, M, side=200, **drop), CELL_FREE_NOISE
    elif kind == "indoor":
        gains, noise = indoor_gains(K, M, **drop), CELL_FREE_NOISE
    channel = frequency_selective(
        K, M, subcarriers or 1, draws=draws, seed=seed, gains=gains, spacing=2e6
    )
    gains = np.broadcast_to(gains[..., None, :, :], channel.shape)
    problem = {"channel": channel} | ({"channel_error": error * gains} if error else {})
    if subcarriers:
        return problem | {"noise": noise, "wideband": True}
    return {name: value[..., 0, :, :] for name, value in problem.items()} | {"noise": noise}


def fading(drop, slots, seed=0, correlation=0.999):
    """The drop's gains under fading with this correlation between slots."""
    *subcarriers, K, M = drop["channel"].shape
    fades = rayleigh(K, M, draws=(slots, *subcarriers), seed=seed)
    for n in range(1, slots):
        fades[n] = correlation * fades[n - 1] + np.sqrt(1 - correlation**2) * fades[n]
    return np.abs(drop["channel"]) * fades


def budget(problem, snr):
    """For each draw, the power that gives a typical user this SNR on each subcarrier, alone."""
    need = snr * problem["noise"] / (np.abs(problem["channel"]) ** 2).sum(-1)
    need = np.exp(np.log(need).mean(-1))
    return need.sum(-1) if problem.get("wideband") else need


def limit(name, total, M, per_ap=2):
    """A limit of this kind that shares a total power evenly."""
    if name == "max_power":
        return {name: total}
    each = np.asarray(total)[..., None] / M
    if name == "max_antenna_power":
        return {name: each}
    return {name: each * per_ap, "groups": np.arange(M) // per_ap}


def binding(name, problem, per_ap=2):
    """Antenna or group limits that bind, and can be met.

    They are 2 % above what a design uses when the busiest antenna or group costs twice as much.
    """
    groups = np.arange(problem["channel"].shape[-1]) // (per_ap if "group" in name else 1)
    members, wideband = groups[:, None] == np.unique(groups), problem.get("wideband")

    def usage(antenna_power):
        return (antenna_power.sum(-2) if wideband else antenna_power) @ members

    price = 1.0 + (groups == usage(solve(**problem).antenna_power).argmax(-1)[..., None])
    price = price[..., None, :] if wideband else price
    priced = problem | {"channel": problem["channel"] / np.sqrt(price[..., None, :])}
    if "channel_error" in problem:
        priced["channel_error"] = problem["channel_error"] / price[..., None, :]
    limits = {name: 1.02 * usage(solve(**priced).antenna_power / price)}
    return limits | ({"groups": groups} if "group" in name else {})


def verified(task, problem, **settings):
    """The task's solution, once `verify` has accepted it."""
    solution = task(**problem, **settings)
    report = verify(solution=solution, **problem)
    assert report, report
    return solution


def solver_for(objective, problem, **more):
    values = {name: value for name, value in problem.items() if name != "channel"}
    return Solver(*problem["channel"].shape[-2:], objective=objective, **values, **more)


def assert_same(solution, expected):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(solution, name), getattr(expected, name), name)


def assert_batch_equals_singles(task, problem):
    """Only the channel and its error may have a batch axis."""
    batch = task(**problem)
    batched = problem.keys() & {"channel", "channel_error"}
    for n, expected in enumerate(batch):
        assert_same(task(**problem | {name: problem[name][n] for name in batched}), expected)
    assert_same(task(**problem, threads=1), batch)


def assert_survives_storage(task, problem, folder):
    """Each copy is of a fresh solution, whose fields have not been built yet."""
    copies = [pickle.loads(pickle.dumps(task(**problem)))]
    for path in folder / "result.npz", folder / "result.mat":
        save_solution(path, task(**problem))
        copies.append(load_solution(path))
    solution = task(**problem)
    for copy in copies:
        assert_same(copy, solution)
        assert verify(solution=copy, **problem)
        verified(task, problem, warm_start=copy)
