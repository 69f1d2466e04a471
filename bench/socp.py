"""The problem without compression as a second-order cone program, given straight to a solver.

With unlimited links, turning beam k so that `h_k v_k` is real makes user k's target a cone:
`Re(h_k v_k) / sqrt(sinr) >= |(h_k v_j for j != k, sqrt(noise))|`. A power limit is a cone too.
The solver is charged for its set-up and its iterations, and not for building the matrices.
"""

import contextlib
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .measure import CPU
from .problems import Problem

SOLVERS = ("SCS", "Clarabel")
BISECTION_TOL = 1e-4
"""The relative width at which bisection stops. fastcoop proves max-min to 1e-6."""


class Setting(NamedTuple):
    solver: str
    factorisation: str
    epigraph: bool
    """Whether the least power minimises a bound on the beams' norm, or else their square."""


class Program(NamedTuple):
    """Minimise `x P x / 2 + c x`, with `b - A x` in second-order cones of these sizes."""

    P: Any
    c: np.ndarray
    A: Any
    b: np.ndarray
    cones: list[int]


class Answer(NamedTuple):
    value: float
    """The least power, or the largest common SINR."""
    seconds: float


class Cone(NamedTuple):
    """`head_rows x + head >= |body_rows x + body|`."""

    head_rows: Any
    head: float
    body_rows: Any
    body: np.ndarray


def _scs_options(factorisation: str) -> dict[str, Any]:
    return {"verbose": False} | ({"linear_solver": factorisation} if factorisation else {})


def _factorisations(solver: str) -> Iterator[str]:
    if solver == "Clarabel":
        yield from ("qdldl", "faer")
        return
    import scs

    if not hasattr(scs, "LinearSolver"):  # Earlier releases are left to choose for themselves.
        yield ""
        return
    trivial = {"A": sparse.identity(1, format="csc"), "b": np.ones(1), "c": np.zeros(1)}
    for name in ("qdldl", "mkl", "accelerate", "cpu_dense"):
        with contextlib.suppress(ImportError):
            scs.SCS(trivial, {"l": 1}, **_scs_options(name))
            yield name


def settings(solver: str, max_min: bool) -> list[Setting]:
    """Those worth trying here, for the least power or for max-min."""
    epigraphs = (True,) if max_min else (False, True)
    return [Setting(solver, *each) for each in product(_factorisations(solver), epigraphs)]


class Network:
    """One problem under group limits, in units where the noise and the mean limit are 1.

    The variables are each beam's real and then imaginary parts, and one more for the epigraph.
    """

    def __init__(self, problem: Problem) -> None:
        self.unit = float(np.mean(problem["max_group_power"]))
        self.limits, self.groups = problem["max_group_power"] / self.unit, problem["groups"]
        self.channel = problem["channel"] * np.sqrt(self.unit / problem["noise"])
        self.size = 2 * self.channel.size + 1
        self.variables = sparse.identity(self.size, format="csr")

    def _target(self, k: int, sinr: float) -> Cone:
        K, scale = len(self.channel), 1 / np.linalg.norm(self.channel[k])
        h = scale * self.channel[k]  # Users near and far get cones of like size.
        parts = np.block([[h.real, -h.imag], [h.imag, h.real]])
        heard = sparse.kron(sparse.identity(K), parts, format="csr")
        heard.resize(2 * K + 1, self.size)
        others = [row for row in range(2 * K + 1) if row // 2 != k]
        noise = np.append(np.zeros(2 * K - 2), scale)
        return Cone(heard[[2 * k]] / np.sqrt(sinr), 0.0, heard[others], noise)

    def _limit(self, group: int, scaled: bool) -> Cone:
        rows = self.variables[np.flatnonzero(np.tile(self.groups == group, 2 * len(self.channel)))]
        radius, last, zeros = (
            np.sqrt(self.limits[group]),
            self.variables[[-1]],
            np.zeros(rows.shape[0]),
        )
        if scaled:
            return Cone(radius * last, 0.0, rows, zeros)
        return Cone(0.0 * last, radius, rows, zeros)

    def program(self, sinr: float, least_power: bool, epigraph: bool) -> Program:
        cones = [self._target(k, sinr) for k in range(len(self.channel))]
        cones += [self._limit(g, epigraph and not least_power) for g in range(len(self.limits))]
        if least_power and epigraph:
            beams = self.variables[:-1]
            cones.append(Cone(self.variables[[-1]], 0.0, beams, np.zeros(self.size - 1)))
        n = self.size if epigraph else self.size - 1
        A = -sparse.vstack([rows for c in cones for rows in (c.head_rows, c.body_rows)]).tocsc()
        A.eliminate_zeros()
        quadratic = least_power and not epigraph
        return Program(
            P=2 * sparse.identity(n, format="csc") if quadratic else sparse.csc_matrix((n, n)),
            c=np.append(np.zeros(n - 1), float(epigraph)),
            A=A[:, :n],
            b=np.concatenate([np.append(cone.head, cone.body) for cone in cones]),
            cones=[1 + len(cone.body) for cone in cones],
        )


class Run:
    """Solves programs of one pattern, reusing what the solver can, and adds up its time."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.seconds = setting, 0.0
        self._clarabel: Any = None
        self._warm: dict[str, np.ndarray] = {}

    def solve(self, program: Program) -> float:
        """The optimal value, or inf if the solver finds no point."""
        import clarabel
        import scs

        began = CPU()
        if self.setting.solver == "SCS":
            value = self._with_scs(scs, program)
        else:
            value = self._with_clarabel(clarabel, program)
        self.seconds += CPU() - began
        return value

    def _with_scs(self, scs: Any, program: Program) -> float:
        data = {"P": program.P, "c": program.c, "A": program.A, "b": program.b}
        solver = scs.SCS(data, {"q": program.cones}, **_scs_options(self.setting.factorisation))
        found = solver.solve(warm_start=bool(self._warm), **self._warm)
        if not found["info"]["status"].startswith("solved"):
            return np.inf
        self._warm = {name: found[name] for name in "xys"}
        return found["info"]["pobj"]

    def _with_clarabel(self, clarabel: Any, program: Program) -> float:
        if self._clarabel is None:
            options = clarabel.DefaultSettings()
            options.verbose, options.max_threads = False, 1
            options.direct_solve_method = self.setting.factorisation
            options.presolve_enable = options.chordal_decomposition_enable = False
            options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-6
            cones = [clarabel.SecondOrderConeT(n) for n in program.cones]
            P, c, A, b = program.P, program.c, program.A, program.b
            self._clarabel = clarabel.DefaultSolver(P, c, A, b, cones, options)
        else:
            self._clarabel.update(A=program.A)
        found = self._clarabel.solve()
        return found.obj_val if str(found.status).endswith("Solved") else np.inf


def least_power(problem: Problem, setting: Setting) -> Answer:
    network, run = Network(problem), Run(setting)
    value = run.solve(network.program(problem["sinr"], least_power=True, epigraph=setting.epigraph))
    return Answer(network.unit * value ** (2 if setting.epigraph else 1), run.seconds)


def max_min(problem: Problem, setting: Setting) -> Answer:
    """Bisection in decibels, down from the SINR that the weakest user could have alone.

    Each round minimises a factor on the limits, and the SINR can be reached if that is at most 1.
    Both solvers do that faster than they decide feasibility, most of all near its edge.
    """
    network, run = Network(problem), Run(setting)
    gains = np.abs(network.channel) ** 2 @ np.eye(len(network.limits))[network.groups]
    high = float((np.sqrt(gains * network.limits).sum(1) ** 2).min())
    low = high / len(network.channel) ** 3
    while high > low * (1 + BISECTION_TOL):
        middle = np.sqrt(low * high)
        reached = run.solve(network.program(middle, least_power=False, epigraph=True)) <= 1
        low, high = (middle, high) if reached else (low, middle)
    return Answer(float(np.sqrt(low * high)), run.seconds)
