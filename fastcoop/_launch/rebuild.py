"""What a solve leaves out until it is asked for: Q, products with it, and the links' duals."""

import numpy as np

from fastcoop._kernels.entries.batch import set_network
from fastcoop._kernels.entries.rebuild import Request, rebuild
from fastcoop._kernels.machine.buffers import Buffer
from fastcoop._kernels.method.shape import ANTENNA_FORM, REBUILD, USER_FORM, Shape
from fastcoop._launch import plan, threads
from fastcoop._launch.inputs import NO_MATRICES, NOTHING, inputs_of, network_of, start_rows
from fastcoop._launch.results import Results, square_matrices
from fastcoop._problem.arguments import SUM_RATE
from fastcoop._problem.checks import Array
from fastcoop._problem.problem import Problem

_NO_REQUEST = Request(
    heard=NOTHING,
    antenna_power=NOTHING,
    Q=NO_MATRICES,
    HQ=NO_MATRICES,
    d=NOTHING,
    carried=NOTHING,
    lambdas=NO_MATRICES,
)
_FEW_ANTENNAS = 256  # Up to here the antenna form is quick, and more accurate at a huge beta.


def _shape(problem: Problem, covariance: bool) -> Shape:
    separate = problem.replace(wideband=False) if problem.wideband else problem
    return plan.shape_of(separate, problem.size)._replace(task=REBUILD, covariance=covariance)


def _run(problem: Problem, shape: Shape, request: Request, **start: Array) -> None:
    if problem.objective == SUM_RATE and not shape.user_size:
        # Its dual map is that of targets of 1.
        on = (problem.full("sinr") > 0.0) & (problem.gain_alone() > 0.0)
        problem = problem.replace(sinr=on.reshape(-1, shape.K).astype(np.float64))
    inputs = inputs_of(problem, problem.channel, start_rows(shape, problem.size, **start))
    network = network_of(problem)

    def work(buffer: Buffer, begin: int, end: int) -> None:
        if network is not None:
            set_network(buffer.address, shape.across, network)
        rebuild(buffer.address, shape.across, inputs, request, begin, end)

    threads.run(work, shape, problem.size, plan.seconds(shape), 1, False)


def _from_design(problem: Problem, results: Results, shape: Shape, **wanted: Array) -> None:
    prefix = "design_" if shape.links else ""
    prices = {name: results.column(prefix + name) for name in ("antenna_mu", "group_mu")}
    bases = {name: results.column(name) for name in ("r", "basis")}
    bases |= {name: results.column(name) for name in ("receiver", "target") if shape.user_size}
    design = {name: results.column(name).copy() for name in ("heard", "antenna_power")}
    request = _NO_REQUEST._replace(**design, **wanted)
    _run(problem, shape, request, q=results.column("point"), **prices, **bases)


def covariance(problem: Problem, results: Results) -> Array:
    """Q for the recorded designs, each in the form that found it."""
    if results.arrays.Q.shape[1]:
        return results.arrays.Q
    if problem.unlimited().all():
        Q = square_matrices("quantization_cov", problem.size, problem.channel.shape[-1])
        Q[np.isnan(results.column("heard")[:, 0])] = np.nan
        return Q
    Q = square_matrices("quantization_cov", problem.size, problem.channel.shape[-1], np.empty)
    shape = _shape(problem, True)
    _from_design(problem, results, shape, Q=Q)
    others = np.flatnonzero(results.column("form") == ANTENNA_FORM)
    if shape.may_retry and len(others):
        again, shape = Q[others], shape._replace(form=ANTENNA_FORM, across=False)
        _from_design(problem.take(others), results.take(others), shape, Q=again)
        Q[others] = again
    return Q


def channel_times_covariance(problem: Problem, results: Results) -> Array:
    """`H Q` for the recorded designs, in time and memory linear in M. Multivariate only."""
    HQ = np.empty((problem.size, *problem.channel.shape[1:]), np.complex128)
    _from_design(problem, results, _shape(problem, False)._replace(form=USER_FORM), HQ=HQ)
    return HQ


def quantisers(problem: Problem, results: Results) -> tuple[Array, Array]:
    """For the recorded designs with shared links: each quantiser's d, and its input's power."""
    d, carried = np.empty((2, problem.size, problem.channel.shape[-1]))
    _from_design(problem, results, _shape(problem, False), d=d, carried=carried)
    return d, carried


def link_duals(problem: Problem, whole: bool, **point: Array) -> tuple[Array, Array]:
    """For the dual points: each link's `d_m` and, if `whole`, the `lambda_m` as columns.

    `point` holds the rows of `q`, which are beta, of `antenna_mu` and of `group_mu`.
    """
    problem = problem.relaxation()
    shape = _shape(problem, False)
    if whole:
        form = ANTENNA_FORM if shape.M <= _FEW_ANTENNAS else shape.form
        shape = shape._replace(form=form, across=False)
    d = np.empty((problem.size, shape.M))
    lambdas = square_matrices("fronthaul_dual", problem.size, shape.M) if whole else NO_MATRICES
    _run(problem, shape, _NO_REQUEST._replace(d=d, lambdas=lambdas), **point)
    return d, lambdas
