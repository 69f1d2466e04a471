"""Central differences of a solution's objective, to check its derivatives against."""

import numpy as np

import fastcoop

FIELDS = {
    "solve": "power",
    "maximize_min_sinr": "min_sinr",
    "maximize_min_rate": "min_rate",
    "maximize_sum_rate": "sum_rate",
}


def errors(call, problem, step=1e-4, moves=3, **options):
    """For each argument: the error of the derivatives along random moves, as a share of their size.

    Each move changes every entry by about `step` of itself. The moved problems start from the
    solution, so that a local search stays at its optimum. Under prices, the sum rate's climb can
    stall by as much as such a move gains, so it gets a second try from a cold start.
    """

    def objective(**moved):
        starts = [{"warm_start": solution}]
        if call == "maximize_sum_rate":
            starts = [starts[0] | {"search": False}, *([] if "links" in problem else [{}])]
        values = [getattr(solve(**problem | moved | options | s), FIELDS[call]) for s in starts]
        return max(map(np.mean if "min" in call else np.sum, values))

    solve, rng, found = getattr(fastcoop, call), np.random.default_rng(0), {}
    solution = solve(**problem | options)
    assert np.all(solution.feasible)
    slopes, least = solution.sensitivity(), 1e-2 * step * objective()
    for name, value in problem.items():
        if getattr(slopes, name, None) is None:
            continue
        predicted, measured = [], []
        for _ in range(moves):
            share = rng.uniform(-0.5, 1.5, np.shape(value))
            if np.iscomplexobj(value):
                share = share * np.exp(2j * np.pi * rng.random(share.shape))
            move = step * share * np.where(np.isinf(value), 1.0, value)
            predicted.append((np.conj(getattr(slopes, name)) * move).real.sum())
            measured.append(
                (objective(**{name: value + move}) - objective(**{name: value - move})) / 2
            )
        error = np.linalg.norm(np.subtract(predicted, measured))
        found[name] = error / max(np.linalg.norm(measured), least)
    return found
