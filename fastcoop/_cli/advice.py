"""What to tell a person about a solution: why it has no design, and the likely mistakes."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

import fastcoop
from fastcoop._cli import carriers
from fastcoop._files.notes import listed
from fastcoop._problem.arguments import LIMITS, MAX_MIN, MIN_RATE, POWER
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem
from fastcoop._problem.uplink import dual_downlink, user_limits
from fastcoop._solution.links import sum_by
from fastcoop._solution.status import Status

if TYPE_CHECKING:
    from fastcoop._solution.solution import Solution

MAX_NAMED = 5  # users named as conflicting


def notes(solution: "Solution", args: argparse.Namespace) -> list[str]:
    """Remarks on `solution`, which the options `args` led to. Users and problems count from 0."""
    problem = solution._problem
    lines = [*_noise_notes(problem, args), *_capacity_notes(problem, args)]
    lost = unreachable(solution)
    if lost.any():
        lines.append(_unreachable_note(solution, lost, args))
    refused = (carriers.common(solution, solution.status) == Status.INFEASIBLE) & ~lost.any(axis=1)
    if refused.any() and problem.objective == POWER:
        lines += [*_obstacles(solution, refused, args), *_target_notes(problem, args)]
    return [*lines, *_unproven_notes(solution)]


def unreachable(solution: "Solution") -> Array:
    """A row for each problem, marking the users with a target whom no antenna reaches."""
    problem = solution._problem
    problem = dual_downlink(problem) if problem.uplink else problem
    if problem.directions is None:
        allowed = problem.allowed()[..., problem.user_of_row, :]
        rows = ((problem.full("channel") != 0) & allowed).any(axis=-1)
        reached = sum_by(problem.user_of_row, 1.0 * rows) > 0
    else:
        reached = problem.gain_alone() > 0
    lost = ((problem.full("sinr") > 0) | solution.dropped) & ~reached
    return carriers.total(solution, lost) > 0


def _noise_notes(problem: Problem, args: argparse.Namespace) -> Iterator[str]:
    if args.noise is args.noise_dbm is None and 0 < np.abs(problem.channel).max(initial=0) < 1e-3:
        yield "The channel looks like raw path loss, but the noise is 1: see --noise-dbm."


def _capacity_notes(problem: Problem, args: argparse.Namespace) -> Iterator[str]:
    """One capacity beside access points of several antennas is likely meant for a whole one."""
    if problem.links is not None or len(args.capacity) > 1:
        return
    (bits,) = args.capacity
    if args.antennas_per_ap is not None:
        size, noun = args.antennas_per_ap, "an access point"
        remedy = f"give --link-capacity {bits:g} in its place"
    elif problem.groups is not None:
        size, noun = np.bincount(problem.groups).max(), "a group"
        remedy = "give --links the same labels as --groups"
    else:
        return
    if size > 1 and 0 < bits < np.inf:
        yield (
            f"--capacity {bits:g} is for each antenna, so {noun} of {size} antennas has "
            f"{size * bits:g} bits. If they share one link of {bits:g} bits, {remedy}."
        )


def _unreachable_note(solution: "Solution", lost: Array, args: argparse.Namespace) -> str:
    problem = solution._problem
    note = (
        f"No antenna reaches {listed('user', np.flatnonzero(lost.any(axis=0)))} "
        f"(counting from 0){_share(solution, lost.any(axis=1))}: "
        f"{'on some subcarrier, ' * problem.wideband}"
        "the channel is zero at every antenna that is on"
        f"{' and serves the user' * (problem.serving is not None)}"
        f"{', or along the given direction' * (problem.directions is not None)}."
    )
    if any(off.any() for off in problem.zero_limits().values()):
        note += " A power limit of 0 switches an antenna off."
    if problem.uplink and not user_limits(problem).all():
        note += " No antenna receives a user whose power limit is 0."
    if problem.objective in (MAX_MIN, MIN_RATE):
        note += " A weight of 0 switches a user off."
    elif problem.objective == POWER and not args.admit:
        note += " A rate of 0 switches a user off."
    return note


def _unproven_notes(solution: "Solution") -> Iterator[str]:
    status = carriers.common(solution, solution.status)
    searched = carriers.common(solution, solution.converged) & solution._local
    not_found = (status == Status.UNDECIDED) & searched
    remedies = " or lower targets" if solution._problem.uplink else ", lower targets or --admit"
    if not_found.any():
        yield (
            f"No design was found{_share(solution, not_found)}. The search is local, so this "
            "does not prove that none exists."
            + f" More fronthaul or power{remedies} may give one."
            * (solution._problem.objective == POWER)
        )
    stopped = np.isin(status, [Status.FEASIBLE, Status.UNDECIDED]) & ~searched
    if stopped.any():
        goal = "a local optimum" if solution._local else "a proof"
        yield (
            f"--max-iter or rounding stopped the solver short of {goal}{_share(solution, stopped)}."
        )


def _obstacles(solution: "Solution", refused: Array, args: argparse.Namespace) -> Iterator[str]:
    """Why the problems marked are infeasible, though every user is reached."""
    noun = carriers.noun(solution)
    free = _without_limits(solution, refused, args)
    row = np.cumsum(refused) - 1  # each refused problem's place in `free`
    hopeless = refused & (free.status == Status.INFEASIBLE).any(axis=1)[row]
    if (limited := refused & ~hopeless).any():
        first = int(limited.argmax())
        one = free[row[first]]
        opening = f"In {noun} {first}, the" if len(refused) > 1 else "The"
        least = "least total power found" if one._local else "least total power"
        need = f" {opening} {least} without them is {one.power.sum():.9g}."
        yield (
            f"The targets cannot be met within the power limits{_share(solution, limited)}."
            + need * bool(one.feasible.all())
        )
    if hopeless.any():
        first = int(hopeless.argmax())
        subcarrier = int((free.status[row[first]] == Status.INFEASIBLE).argmax())
        one = free[row[first], subcarrier]
        places = [f"{noun} {first}"] * (len(refused) > 1)
        places += [f"subcarrier {subcarrier}"] * solution._problem.wideband
        opening = f"In {', '.join(places)}, the" if places else "The"
        why = f"{opening} {_conflict(one)}"
        yield f"The targets cannot be met at any power{_share(solution, hopeless)}. {why}"
        if one._problem.users is None:
            yield from (f"  {cause}" for cause in _causes(one._problem))


def _without_limits(solution: "Solution", marked: Array, args: argparse.Namespace) -> "Solution":
    """The problems marked, as a batch `(problems, subcarriers)` with each subcarrier on its own.

    A solve under limits stops once they are out of reach, so it does not tell what more would do.
    """
    problem = solution._problem
    positions = np.arange(problem.size).reshape(len(marked), -1)[marked]
    if problem.uplink:  # Its dual has the same least power, and the same conflicts.
        problem = dual_downlink(problem)
    elif not (problem.limited or problem.wideband or not problem.shape):
        return solution[np.unravel_index(positions, problem.shape)]
    given = problem.take(positions).arguments()
    for name in (*LIMITS, "groups", "wideband"):
        given.pop(name, None)
    if problem.users is not None and "sinr" in given:
        given["rate"] = np.log1p(given.pop("sinr")) / np.log(2.0)
    return fastcoop.solve(**given, threads=args.threads)


def _target_notes(problem: Problem, args: argparse.Namespace) -> Iterator[str]:
    if args.sinr is not None and max(args.sinr) > 1:
        yield "  --sinr is a linear ratio; decibels go in --sinr-db."
    if args.rate is not None and max(args.rate) >= 5 and not problem.has_receivers:
        yield (
            f"  --rate {max(args.rate):g} is in bit/s/Hz, an SINR of "
            f"{10 * np.log10(problem.sinr.max()):.0f} dB; decibels go in --sinr-db."
        )
    if not problem.uplink:
        yield "  --admit drops users until the rest can be served."


def _share(solution: "Solution", marked: Any) -> str:
    share = f" in {marked.sum()} of {len(marked)} {carriers.noun(solution)}s"
    return share if len(marked) > 1 else ""


def _conflict(one: "Solution") -> str:
    """The cut-set bound, or else the users whose part of the proof is largest for their gain."""
    problem = one._problem
    rates = np.log2(1 + problem.full("sinr")).sum()
    bits = problem.full("capacity")[np.unique(problem.link_of_antenna)].sum()
    if (problem.shares_links or problem.users is not None) and rates >= bits:
        return f"users' rates add up to {rates:.4g} bits, and the links carry only {bits:.4g}."
    if problem.users is not None:
        return "users' rates are beyond a bound that holds for any receivers."
    weight = np.nan_to_num(one.beta * problem.gain_alone())
    largest = np.argsort(-weight, kind="stable")[:MAX_NAMED]
    users = largest[weight[largest] >= 1e-3 * weight.max()]
    return f"conflict lies most with {listed('user', users)} (counting from 0)."


def _causes(problem: Problem) -> Iterator[str]:
    """Why one problem is infeasible at any power."""
    channel, sinr = problem.full("channel"), problem.full("sinr")
    on = problem.antenna_capacity() > 0

    beams: dict[str, Any] = {
        name: problem.full(name) for name in ("serving", "directions") if name in problem.given()
    }

    def feasible_uncompressed(error: Array | None, beams: dict[str, Any]) -> bool:
        capacity, noise = np.where(on, np.inf, 0.0), problem.full("noise")
        ideal = fastcoop.solve(
            channel, sinr=sinr, capacity=capacity, noise=noise, channel_error=error, **beams
        )
        return bool(ideal.feasible)

    error = None if problem.channel_error is None else problem.full("channel_error")
    if feasible_uncompressed(error, beams):
        yield "Fronthaul is the limit: with --capacity inf, enough power meets the targets."
    elif error is not None and feasible_uncompressed(None, beams):
        yield (
            "The channel's error is the limit, even with unlimited fronthaul: its interference "
            "grows with the power. It is a variance, in the unit of the channel's squared entries."
        )
    elif beams and feasible_uncompressed(None, {}):
        what = "clusters" if problem.directions is None else "beams' directions"
        yield f"The {what} are the limit: no power or fronthaul overcomes their interference."
    else:
        channel = channel[sinr > 0][:, on]
        K, M = channel.shape
        rank = np.linalg.matrix_rank(channel / np.abs(channel).max(axis=1, keepdims=True))
        if rank < min(K, M):
            yield f"The channel is singular, of rank {rank} for {K} users: some are too alike."
        elif K > M:
            yield (
                f"There are more users ({K}) than antennas ({M}), which only low targets allow. "
                "If the channel is transposed, set --axes."
            )
