"""The paper's KKT conditions, from its own matrices, and agreement with its SDR in CVXPY."""

import numpy as np
import pytest
from definitions import achieved_sinr, antenna_power, fronthaul_rate
from families import pick, unequal

from fastcoop import Status, solve


def one_problem(K, M, seed):
    return pick(unequal(np.random.default_rng(seed), 1, (K, K), (M, M)), 0)


def trailing(A, m):
    """A with all but A[m:, m:] set to zero."""
    out = np.zeros_like(A)
    out[m:, m:] = A[m:, m:]
    return out


@pytest.mark.parametrize("method", ["newton", "fixed-point"])
@pytest.mark.parametrize("user_form", [False, True], ids=["antenna form", "user form"])
@pytest.mark.parametrize(("K", "M"), [(1, 1), (1, 4), (3, 3), (6, 4), (10, 8), (4, 19)])
def test_kkt_conditions(K, M, user_form, method, force):
    force(user_form=user_form)
    problem = one_problem(K, M, seed=K + M)
    solution = solve(**problem, method=method, tol=1e-12)
    assert solution.status == Status.OPTIMAL
    V, Q, beta = solution.beamformers, solution.quantization_cov, solution.beta
    gamma, eta, h = problem["sinr"], 2 ** problem["capacity"], problem["channel"].conj()
    H = [np.outer(h_k, h_k.conj()) for h_k in h]
    lambdas = solution.fronthaul_dual.T
    Lambda = [np.outer(column, column.conj()) for column in lambdas]
    assert np.all(beta > 0)
    assert not np.triu(solution.fronthaul_dual, 1).any()

    C = np.eye(M) + np.diag([Lambda[m][m, m] for m in range(M)])
    C = C + sum(beta[k] * gamma[k] * H[k] for k in range(K))
    small = 1e-9 * np.linalg.norm(C, 2)
    D = C - sum(eta[m] * trailing(Lambda[m], m) for m in range(M))
    assert np.abs(D).max() < small

    for k in range(K):
        slack = C - beta[k] * gamma[k] * H[k] - beta[k] * H[k]
        least, *others = np.linalg.eigvalsh(slack)
        assert abs(least) < small
        assert all(value > 0.99 for value in others)
        assert np.linalg.norm(slack @ V[:, k]) < small * np.linalg.norm(V[:, k])

    power = antenna_power(V, Q)
    for m in range(M):
        B = eta[m] * trailing(Q, m)
        small = 1e-9 * np.linalg.norm(B, 2)
        B[m, m] -= power[m]
        assert np.linalg.eigvalsh(B)[0] > -small
        assert np.linalg.norm(B @ lambdas[m]) < small * np.linalg.norm(lambdas[m])

    sinr = achieved_sinr(problem["channel"], V, Q, problem["noise"])
    np.testing.assert_allclose(sinr, gamma, rtol=1e-9)
    np.testing.assert_allclose(power.sum(), (beta * gamma) @ problem["noise"], rtol=1e-9)
    np.testing.assert_allclose(solution.sinr, sinr, rtol=1e-9)
    np.testing.assert_allclose(solution.antenna_power, power, rtol=1e-9)
    np.testing.assert_allclose(solution.fronthaul_rate, fronthaul_rate(V, Q), rtol=1e-9)


@pytest.mark.parametrize("compression", ["multivariate", "independent"])
@pytest.mark.parametrize(("K", "M"), [(2, 4), (3, 3), (5, 3)])
def test_agrees_with_the_sdr_as_the_paper_writes_it(K, M, compression):
    cp = pytest.importorskip("cvxpy")
    problem = one_problem(K, M, seed=10 * K + M)
    channel, gamma, capacity, noise = problem.values()
    V = [cp.Variable((M, M), hermitian=True) for _ in range(K)]
    Q = cp.Variable((M, M), hermitian=True)
    total = sum(V) + Q
    constraints = [X >> 0 for X in (*V, Q)]
    for k, row in enumerate(channel):
        signal, rest = (cp.real(row @ X @ row.conj()) for X in (V[k], total - V[k]))
        constraints.append(signal >= gamma[k] * (rest + noise[k]))
    for m in range(M):
        corner = np.diag(np.arange(m, M) == m)
        constraints.append(2 ** capacity[m] * Q[m:, m:] - cp.real(total[m, m]) * corner >> 0)
    if compression == "independent":
        constraints.append(cp.upper_tri(Q) == 0)
    sdr = cp.Problem(cp.Minimize(cp.real(cp.trace(total))), constraints)
    sdr.solve(solver="SCS", eps=1e-9)

    solution = solve(**problem, compression=compression, tol=1e-12)
    assert solution.power == pytest.approx(sdr.value, rel=1e-6)
    close = {"rtol": 0, "atol": 1e-5 * sdr.value}
    np.testing.assert_allclose(solution.quantization_cov, Q.value, **close)
    for v, V_k in zip(solution.beamformers.T, V, strict=True):
        np.testing.assert_allclose(np.outer(v, v.conj()), V_k.value, **close)
