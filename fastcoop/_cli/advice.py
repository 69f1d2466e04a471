"""What to tell a person about a solution: why it is infeasible, and the likely mistakes."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import fastcoop
from fastcoop._files.notes import listed
from fastcoop._problem.checks import Array
from fastcoop._solution.status import Status

if TYPE_CHECKING:
    from fastcoop._solution.solution import Solution

MAX_NAMED = 5  # users named as conflicting


def notes(solution: "Solution", args: argparse.Namespace) -> list[str]:
    """Remarks on `solution`, which the options `args` led to. Users and problems count from 0."""
    status = np.ravel(solution.status)
    lines = list(_input_notes(solution._problem.channel, args))
    lost = unreachable(solution)
    if lost.any():
        limits = [*(args.max_antenna_power or ()), *(args.max_group_power or ())]
        lines.append(
            f"No antenna reaches {listed('user', np.flatnonzero(lost.any(axis=0)))} "
            f"(counting from 0){_share(lost.any(axis=1))}: "
            "the channel is zero at every antenna that is on."
            + " A power limit of 0 switches an antenna off." * (0 in limits)
            + f" A {'weight' if args.max_min else 'rate'} of 0 switches a user off."
            * (not args.admit)
        )
    refused = (status == Status.INFEASIBLE) & ~lost.any(axis=1)
    if refused.any():
        lines += _obstacles(solution, refused, args)
    stopped = (status == Status.FEASIBLE) | (status == Status.UNDECIDED)
    if stopped.any():
        lines.append(
            f"--max-iter or rounding stopped the solver short of a proof{_share(stopped)}."
        )
    return lines


def unreachable(solution: "Solution") -> Array:
    """A row for each problem, marking the users with a target whom no antenna reaches."""
    problem = solution._problem
    reached = (problem.full("channel") != 0) & (problem.full("capacity") > 0)[..., None, :]
    lost = ((problem.full("sinr") > 0) | solution.dropped) & ~reached.any(axis=-1)
    return lost.reshape(-1, lost.shape[-1])


def problem_at(solution: "Solution", n: int) -> "Solution":
    """Problem n in batch order."""
    return solution[np.unravel_index(n, solution.shape)] if solution.shape else solution


def _obstacles(solution: "Solution", refused: Array, args: argparse.Namespace) -> Iterator[str]:
    """Why the problems marked are infeasible, though every user is reached."""
    free = solution
    if solution._problem.limited:
        full = solution._problem.full
        # The capacities are the caller's: in the solution, a limit of 0 has made them 0.
        free = fastcoop.solve(
            full("channel"),
            sinr=full("sinr"),
            noise=full("noise"),
            capacity=args.capacity,
            compression=args.compression,
            threads=args.threads,
        )
    hopeless = refused & (np.ravel(free.status) == Status.INFEASIBLE)
    for marked, limits in (refused & ~hopeless, True), (hopeless, False):
        if not marked.any():
            continue
        first = int(marked.argmax())
        one = problem_at(free, first)
        opening = f"In problem {first}, the" if len(marked) > 1 else "The"
        if limits:
            need = f" {opening} least total power without them is {one.power:.9g}."
            yield (
                f"The targets cannot be met within the power limits{_share(marked)}."
                + need * one.feasible
            )
        else:
            yield (
                f"The targets cannot be met at any power{_share(marked)}. {opening} conflict lies "
                f"most with {listed('user', _conflicting(one))} (counting from 0)."
            )
            yield from (f"  {cause}" for cause in _causes(one))
    if args.sinr is not None and max(args.sinr) > 1:
        yield "  --sinr is a linear ratio; decibels go in --sinr-db."
    if args.rate is not None and max(args.rate) >= 5:
        yield (
            f"  --rate {max(args.rate):g} is in bit/s/Hz, an SINR of "
            f"{10 * np.log10(solution._problem.sinr.max()):.0f} dB; decibels go in --sinr-db."
        )
    yield "  --admit drops users until the rest can be served."


def _share(marked: Any) -> str:
    return f" in {marked.sum()} of {len(marked)} problems" if len(marked) > 1 else ""


def _input_notes(channel: Array, args: argparse.Namespace) -> Iterator[str]:
    if args.noise is args.noise_dbm is None and 0 < np.abs(channel).max(initial=0) < 1e-3:
        yield "The channel looks like raw path loss, but the noise is 1: see --noise-dbm."


def _conflicting(one: "Solution") -> Array:
    """The users whose part of the proof is largest, against what each would need alone."""
    weight = np.nan_to_num(one.beta * one._problem.gain_alone())
    largest = np.argsort(-weight, kind="stable")[:MAX_NAMED]
    return largest[weight[largest] >= 1e-3 * weight.max()]


def _causes(one: "Solution") -> Iterator[str]:
    """Why one problem is infeasible at any power."""
    problem = one._problem.arguments()
    on, asking = problem["capacity"] > 0, problem["sinr"] > 0
    uncompressed = fastcoop.solve(
        problem["channel"], sinr=problem["sinr"], capacity=np.where(on, np.inf, 0.0)
    )
    if uncompressed.feasible:
        yield "Fronthaul is the limit: with --capacity inf, enough power meets the targets."
    else:
        channel = problem["channel"][asking][:, on]
        K, M = channel.shape
        rank = np.linalg.matrix_rank(channel / np.abs(channel).max(axis=1, keepdims=True))
        if rank < min(K, M):
            yield f"The channel is singular, of rank {rank} for {K} users: some are too alike."
        elif K > M:
            yield (
                f"There are more users ({K}) than antennas ({M}), which only low targets allow. "
                "If the channel is transposed, set --axes."
            )
