"""The public `sweep`."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import cache
from itertools import islice
from typing import Any

from numpy.typing import ArrayLike

from fastcoop._problem.checks import whole
from fastcoop._sweep.axes import AXES
from fastcoop._sweep.checkpoint import Checkpoint
from fastcoop._sweep.cluster import ClusterLost, check_cluster, on_dask
from fastcoop._sweep.methods import METHODS
from fastcoop._sweep.noise import doubts_of_gain
from fastcoop._sweep.plan import Plan, Task
from fastcoop._sweep.result import SweepResult
from fastcoop._sweep.summary import is_local
from fastcoop._sweep.tally import Totals
from fastcoop._sweep.work import identify, work
from fastcoop._sweep.workers import Results, on_threads
from fastcoop._system.doubts import collected, warn
from fastcoop._system.progress import Progress
from fastcoop.scenarios import Estimate


def sweep(
    source: str | Callable[..., Any] | Estimate | ArrayLike = "rayleigh",
    *,
    objective: str = "power",
    rate: ArrayLike | None = None,
    sinr: ArrayLike | None = None,
    sinr_db: ArrayLike | None = None,
    capacity: ArrayLike | None = None,
    link_capacity: ArrayLike | None = None,
    n_users: ArrayLike | None = None,
    n_antennas: ArrayLike | None = None,
    antennas_per_ap: ArrayLike | None = None,
    antennas_per_user: ArrayLike | None = None,
    serving_aps: ArrayLike | None = None,
    precoder: str | Sequence[str] | None = None,
    compression: str | Sequence[str] | None = None,
    max_power: ArrayLike | None = None,
    max_antenna_power: ArrayLike | None = None,
    max_ap_power: ArrayLike | None = None,
    max_user_power: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
    pilot_power: ArrayLike | None = None,
    n_pilots: ArrayLike | None = None,
    n_subcarriers: ArrayLike | None = None,
    delay_spread: ArrayLike | None = None,
    subcarrier_spacing: ArrayLike | None = None,
    wideband: bool = False,
    uplink: bool = False,
    search: bool = True,
    weights: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    noise_dbm: ArrayLike | None = None,
    draws: int | None = None,
    seed: int = 0,
    cdf: bool = False,
    compare: bool = False,
    compare_draws: int = 10,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: bool = False,
) -> SweepResult:
    """Solve many channels at every point of a grid, and summarise each point.

    `source` is "rayleigh", "cell-free", "indoor", "multi-cell", a function called as those
    scenarios are, channels of shape `(..., K, M)`, or a `scenarios.Estimate` of such channels.
    The arguments from `rate` to `subcarrier_spacing` each take one value or a list to sweep. The
    defaults are the paper's experiment: 10 users, 8 antennas, 3 bits, rates 0.2 to 1.2 and 200
    draws. Given channels are used whole, unless `draws` or a size asks for the first so many.

    Apart from the times, the result is the same to the last bit on any number of threads or like
    workers, and whether or not the sweep was resumed.

    Args:
        objective: "power" for the least power that meets the target. Within the power limits,
            "max-min" gives the largest common SINR, "min-rate" the largest common rate, and
            "sum-rate" a local maximum of the sum.
        capacity: The bits of each antenna's own link.
        link_capacity: In place of `capacity`, the bits of one link that all the antennas of an
            access point share. The results are then local optima.
        antennas_per_ap: How many consecutive antennas form an access point. It is also passed to
            a scenario that takes it.
        antennas_per_user: How many consecutive rows of a channel form a user. Above 1, the target
            is `rate`, fairness is "min-rate", and the results are local optima.
        serving_aps: Serve each user from only so many access points: its strongest by a named
            scenario's path loss and shadowing, or else by the channel's |h|².
        precoder: "optimal", or "rzf", "zf" or "mr" for those directions with the best powers and
            compression.
        max_ap_power: A limit on the power of each access point.
        channel_error: The variance of every entry's error. The channels are taken as estimates.
        pilot_power, n_pilots: Solve on MMSE estimates of a named scenario's channels, from pilots
            of this power. By default each user has a pilot of its own.
        n_subcarriers: Make each draw a carrier of so many subcarriers, with the power limits on
            their sum. A named scenario then fades as `scenarios.frequency_selective` does, with
            `delay_spread` in seconds and `subcarrier_spacing` in hertz.
        wideband: Whether the last batch axis of given channels is a carrier's subcarriers.
        uplink: Whether to solve with `fastcoop.uplink`. The limit is then `max_user_power`, and
            `noise` is each antenna's.
        compression: "independent", or the default: "multivariate", in the uplink "wyner-ziv".
        search: Whether "sum-rate" also tries switching users off and on.
        weights: One for each user, as the objective's call takes them. The reported rates
            and their sums are not weighted.
        noise, noise_dbm: One value or one for each user. With `noise_dbm`, all powers are in
            watts. The default is 1. For the scenarios with a path loss it is -94 dBm, or on a
            carrier that of one subcarrier: -167 dBm/Hz over `subcarrier_spacing`.
        cdf: Whether to keep the distribution of the users' rates. It needs an objective that
            chooses them.
        compare: Whether to run Newton, the paper's Algorithm 1 and its two benchmarks (extra
            `reference`) on each of the first `compare_draws` draws. Under power limits benchmark 2
            is left out.
        checkpoint: A .json file that keeps the totals so far. If it exists, the sweep resumes.
        client: A `distributed.Client` to run on, in place of `threads` local threads.

    Raises:
        ConnectionError: If the cluster is restarted or its scheduler is lost.
        ImportError: If the scheduler or a worker lacks this version of fastcoop.
    """
    given = locals()
    swept = {name: given[name] for name in AXES}
    with collected() as doubts:
        plan = Plan(
            source,
            swept,
            objective=objective,
            noise=noise,
            noise_dbm=noise_dbm,
            draws=draws,
            seed=seed,
            compare_draws=whole("compare_draws", compare_draws) if compare else 0,
            cdf=cdf,
            wideband=wideband,
            search=search,
            weights=weights,
            uplink=uplink,
        )
        if compare and client is None:
            _require_benchmarks(plan)
    warn_once = cache(warn)
    for doubt in doubts:
        warn_once(doubt)
    if threads is not None:
        threads = whole("threads", threads)
    if client is not None:
        if not hasattr(client, "nthreads"):
            raise TypeError(f"client must be a distributed.Client, got {type(client).__name__}")
        if threads is not None:
            raise TypeError("give client or threads, not both: Dask's workers have their own")
        check_cluster(client, compare)

    store = (
        None if checkpoint is None else Checkpoint(checkpoint, plan, _fingerprints(plan, client))
    )
    try:
        totals = _run_tasks(plan, client, threads, store, progress, warn_once)
    except ClusterLost as error:
        advice = (
            f"Run the same sweep again to resume from {store.path}"
            if store
            else "To make a sweep resumable, give it a checkpoint (--checkpoint FILE.json)"
        )
        raise ConnectionError(f"{error} {advice}") from error.__cause__
    return _result(plan, totals)


def _run_tasks(
    plan: Plan,
    client: Any,
    threads: int | None,
    store: Checkpoint | None,
    progress: bool,
    warn_once: Callable[[str], None],
) -> Totals:
    """Run the tasks that the checkpoint lacks, and keep it up to date however the run ends."""
    totals = store.load() if store else Totals(0, 0, {})
    problems = (plan.draws + plan.compare_draws) * len(plan.points)
    in_batches = plan.draws * len(plan.points)
    done = totals.tasks
    try:
        # Comparisons come after the batches, and on one local thread, so that none slows another.
        for tasks, start, stop, width in (
            (plan.batches(), 0, in_batches, threads),
            (plan.comparisons(), in_batches, problems, 1),
        ):
            done -= sum(1 for _ in islice(tasks, done))
            results = _map(work, tasks, client, width)
            shown = progress and totals.problems < stop
            with closing(results), Progress(stop - start, shown, totals.problems - start) as bar:
                for task, outcome in results:
                    gain = outcome.mean_gain
                    for doubt in doubts_of_gain(plan.noise, plan.axes, gain, outcome.doubts):
                        warn_once(doubt)
                    totals = totals.after(task.problems, outcome.tallies)
                    bar.advance(task.problems)
                    if store:
                        store.save_if_due(totals)
    finally:
        if store:
            store.save(totals)
    return totals


def _map(
    function: Callable[[Task], Any], tasks: Iterable[Task], client: Any, threads: int | None
) -> Results:
    if client is None:
        return on_threads(function, tasks, threads)
    return on_dask(function, tasks, client)


def _fingerprints(plan: Plan, client: Any) -> list[list[float]]:
    """They are made where the tasks run, as a scenario may need files that only workers have."""
    if not callable(plan.source):
        return []
    first = (Task(next(plan.chunks(network)), {}, plan.objective) for network in plan.networks)
    return [found for _, found in _map(identify, first, client, 1)]


def _result(plan: Plan, totals: Totals) -> SweepResult:
    tallies, points = totals.tallies, plan.points
    local = is_local(plan.objective, plan.axes)
    rows = [
        point | {"method": method} | tallies[method, index].columns(local)
        for method in METHODS
        for index, point in enumerate(points)
        if (method, index) in tallies
    ]
    if "n_subcarriers" in plan.axes and not plan.noise.listed:
        noises = (plan.noise.of(network) for network in plan.networks for _ in plan.settings)
        rows = [row | {"noise": noise} for row, noise in zip(rows, noises, strict=True)]
    rates = (tallies["batch", index].rates for index in range(len(points)))
    cdfs = [each.cdf() for each in rates if each and plan.cdf]
    return SweepResult(plan.label, plan.axes, rows, plan.objective, plan.noise.unit, cdfs)


def _require_benchmarks(plan: Plan) -> None:
    """Report a missing extra, or an SDR too large for this machine, before any work."""
    from fastcoop.reference._memory import require_room

    largest = max(plan.networks, key=lambda network: network.shape)
    for setting in plan.settings:
        require_room(plan.problem(largest, setting), False, "CLARABEL")
