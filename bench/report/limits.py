"""Power limits and max-min: against the SDR, against no limits, and against the SOCP."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from fastcoop import Status

from .. import socp
from ..jobs import MAX_MIN, Beamformers, Design
from ..measure import race
from ..problems import Problem, access_points, budgeted, capped, limited, network, paper, untargeted
from ..rivals import CONIC, agree, conic
from .markdown import duration, percent, table, times

_SAME_ANSWER = 1e-3  # The conic solvers stop at about a tenth of this.


def _against_sdr() -> str:
    rows = []
    for name, slack, per_group in (
        ("mild antenna limits", 0.5, 1),
        ("tight antenna limits", 0.02, 1),
        ("limits on pairs of antennas", 0.1, 2),
    ):
        seconds, steps = defaultdict(list), []
        for seed in range(3):
            problem = limited(paper(seed=seed), slack, per_group)
            job = Design(problem)
            steps.append(job().iterations)
            seconds["fastcoop"].append(race({0: job})[0])
            for solver in CONIC:
                found = conic(problem, solver)
                agree(job().power, found.objective, _SAME_ANSWER)
                seconds[solver].append(found.solver_time)
        rows.append([name, f"{np.median(steps):g}", *_against_faster(seconds)])
    return table(["one 10 x 8 problem, 3 draws", "steps", "fastcoop", *CONIC, "speed-up"], rows)


def _against_faster(seconds: dict[str, list[float]]) -> list[str]:
    """Each solver's median time, and our median speed-up over the faster rival."""
    faster = np.min([taken for name, taken in seconds.items() if name != "fastcoop"], axis=0)
    ratio = np.median(faster / seconds["fastcoop"])
    return [*(duration(np.median(taken)) for taken in seconds.values()), times(ratio)]


def _batches() -> str:
    problem = paper(1000)
    jobs = {
        "slack antenna limits": Design(capped(problem, 1e3)),
        "mild antenna limits": Design(limited(problem, 0.5)),
        "mild limits on pairs of antennas": Design(limited(problem, 0.5, 2)),
    }
    taken = race(jobs | {"none": Design(problem)})
    rows = [
        [name, f"{job().iterations.mean():.1f}", times(taken[name] / taken["none"])]
        for name, job in jobs.items()
    ]
    return table(["1,000 of 10 x 8", "steps", "time against no limits"], rows)


def limits() -> str:
    """A mild limit lies half way from the least feasible limit to the least that is not active.
    A tight one lies 2 % of the way. The speed-up is over the faster conic solver.
    """
    return _against_sdr() + "\n\n" + _batches()


def max_min() -> str:
    """In the second table, max-min gets the power that `solve` needs, so both find one design."""
    problems = {
        "10 x 8, a limit of 1 an antenna": capped(untargeted(paper(1000)), 1.0),
        "16 x 64, 200 mW an antenna": capped(untargeted(network(16, 64, 32)), 0.2),
        "40 x 400, 200 mW an antenna": capped(untargeted(network(40, 400, 5)), 0.2),
        "40 x 400, unlimited links, 800 mW for 4 antennas": access_points(4, draws=5),
    }
    rows = []
    for name, problem in problems.items():
        job = Design(problem, MAX_MIN)
        solution = job()
        taken, steps = race({0: job}, 3)[0] / len(solution), np.median(solution.iterations)
        proven = percent(np.mean(solution.status == Status.OPTIMAL))
        rows.append([name, f"{len(solution):,}", duration(taken), f"{steps:g}", proven])
    priced = table(["a batch", "draws", "time a problem", "median steps", "proven optimal"], rows)
    rows = []
    for name, problem in {
        "10 x 8": paper(),
        "1,000 of 10 x 8": paper(1000),
        "16 x 64": network(16, 64),
        "40 x 400": network(40, 400),
    }.items():
        taken = race({"solve": Design(problem), "max-min": Design(budgeted(problem), MAX_MIN)})
        rows.append([name, times(taken["max-min"] / taken["solve"])])
    return priced + "\n\n" + table(["under a total limit", "time against `solve`"], rows)


def _against_socp(problems: list[Problem], fairness: bool) -> list[str]:
    """Each rival runs at the setting that is quickest on the first problem."""
    rival: Callable[..., socp.Answer] = socp.max_min if fairness else socp.least_power
    repeats = 1 if fairness else 3  # Bisection is many solves already.
    seconds: dict[str, list[float]] = {"fastcoop": []}
    settings = {solver: socp.settings(solver, fairness) for solver in socp.SOLVERS}
    for problem in problems:
        job = Beamformers(untargeted(problem), MAX_MIN) if fairness else Beamformers(problem)
        ours = job.outcome().answer
        seconds["fastcoop"].append(race({0: job}, 9)[0])
        for solver, tried in settings.items():
            answers = {
                setting: min(
                    (rival(problem, setting) for _ in range(repeats)), key=attrgetter("seconds")
                )
                for setting in tried
            }
            right = [s for s in tried if abs(answers[s].value / ours - 1) <= _SAME_ANSWER]
            best = min(right or tried, key=lambda setting, found=answers: found[setting].seconds)
            answer = answers[best]
            agree(ours, answer.value, _SAME_ANSWER)
            settings[solver] = [best]
            seconds.setdefault(solver, []).append(answer.seconds)
    return _against_faster(seconds)


def cone_program() -> str:
    """With unlimited links, the conic solvers get the smaller second-order cone program, and
    bisect to 1e-4 for max-min. Groups of 2 or 4 antennas have active limits.
    """
    rows = []
    for name, make, per_group, draws in (
        ("10 x 8", paper, 2, 7),
        ("16 x 64", partial(network, 16, 64, per_ap=4), 4, 2),
    ):
        free = [make(seed=seed) | {"capacity": np.inf} for seed in range(draws)]
        problems = [limited(problem, 0.1, per_group) for problem in free]
        for task, fairness in ("least power", False), ("max-min", True):
            rows.append([f"{task}, {name}", *_against_socp(problems, fairness)])
    return table(["one problem", "fastcoop", *socp.SOLVERS, "speed-up"], rows)
