"""The mistakes that this field's users report give the right answer, or name their cause.

test_inputs.py has the other refusals, and test_solve_command.py the command's notes on them.
"""

import numpy as np
import pytest
import scipy.io
from definitions import achieved_sinr, assert_meets_constraints

from fastcoop import Status, load_solution, solve, verify
from fastcoop._cli import main
from fastcoop.scenarios import rayleigh

H = rayleigh(3, 5, seed=0)
PROBLEM = {"sinr": 2.0, "capacity": 3.0}


def test_a_single_precision_channel_near_1e_6_with_noise_near_1e_13():
    channel = (H * 1e-6).astype(np.complex64)
    solution = solve(channel, **PROBLEM, noise=np.float32(1e-13))
    assert solution.power == pytest.approx(0.1 * solve(H, **PROBLEM).power, rel=1e-6)
    assert_meets_constraints(solution, channel.astype(complex), **PROBLEM, noise=np.float32(1e-13))


@pytest.mark.parametrize("values", [{"capacity": [3] * 5}, {"noise": [1] * 3}])
def test_a_transposed_channel_shows_in_a_list_of_values(values):
    with pytest.raises(ValueError, match="Is the channel transposed"):
        solve(H.T, **PROBLEM | values)


def test_the_uplink_convention_costs_the_same_but_misses_the_users(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"h": H.conj().T})
    words = ["solve", str(tmp_path / "h.mat"), "--axes=mk", "--sinr=2", "--capacity=3"]
    solutions = []
    for flags in [], ["--conjugate"]:
        assert main([*words, *flags, "--out", str(tmp_path / "r.npz")]) == 0
        solutions.append(load_solution(tmp_path / "r.npz"))
    wrong, right = solutions
    assert wrong.power == pytest.approx(right.power)
    assert achieved_sinr(H, right.beamformers, right.quantization_cov, 1) == pytest.approx(2)
    assert "sinr" in verify(H, wrong, **PROBLEM).failed


def test_decibels_given_as_a_rate():
    with pytest.raises(ValueError, match=r"rate\[1\] is -3.*pass it as sinr_db"):
        solve(H, rate=[5, -3, 0], capacity=3)


@pytest.mark.parametrize("antennas", [1, 4], ids=["more users than antennas", "singular channel"])
def test_users_on_one_line_share_it_only_at_low_targets(antennas):
    """Three users of gain g on one line need 3 s / (g (1 - 2 s)) in all, so s < 1/2."""
    solution = solve(np.ones((3, antennas)), sinr=[[0.4], [0.51]], capacity=np.inf)
    assert solution.status.tolist() == [Status.OPTIMAL, Status.INFEASIBLE]
    assert solution.power[0] == pytest.approx(6 / antennas, rel=1e-8)


def test_exact_zeros_from_a_ray_tracer():
    traced = np.zeros((4, 7), complex)
    traced[:3, 1:6] = H * (np.abs(H) > 0.5)
    blocked = solve(traced, **PROBLEM)
    assert blocked.status == Status.INFEASIBLE and blocked.beta.argmax() == 3
    solution = solve(traced, sinr=[2, 2, 2, 0], capacity=3)
    assert solution.power == pytest.approx(solve(traced[:3, 1:6], **PROBLEM).power, rel=1e-8)
    assert not solution.antenna_power[[0, 6]].any()


def test_nan_rows_in_measured_data_are_listed():
    measured = rayleigh(3, 5, draws=400, seed=0)
    measured[7, 2] = measured[390, 0] = np.nan
    with pytest.raises(ValueError, match=r"NaN or inf: channel\[7, 2\], channel\[390, 0\]\. "):
        solve(measured, **PROBLEM)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_matrices_and_scalars_as_matlab_files_hold_them():
    solution = solve(np.matrix(H), **PROBLEM, noise=np.matrix([[1.0]]))
    assert type(solution.power) is float and type(solution.beamformers) is np.ndarray
    np.testing.assert_array_equal(solution.beamformers, solve(H, **PROBLEM).beamformers)
    assert solve(H, **PROBLEM, noise=[[1.0]]).power == solution.power


@pytest.mark.parametrize(
    ("scale", "values", "message"),
    [
        (1, {"capacity": 1e9}, r"capacity is 1e\+09.*bits per sample"),
        (1, {"capacity": np.array([3, np.inf, 2e4, 3, 3])}, "capacity is 20000"),
        (1e-6, {}, "raw path loss, but no noise was given"),
        (1e-6, {"noise": 2.5e6}, "noise is .* beside raw path loss.*4e-13 watts"),
        (1e-6, {"noise": 4e-13, "channel_error": 0.1}, "channel_error is 0.1.*a variance"),
    ],
)
def test_a_value_in_another_unit_warns_in_every_call(scale, values, message):
    for channel in H, H, np.array([H, H]):  # A second call of one kind takes the short way.
        with pytest.warns(UserWarning, match=message) as caught:
            solve(scale * channel, **PROBLEM | values)
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("channel", "values"),
    [
        (H, {"capacity": np.inf, "noise": 100.0, "channel_error": 0.01}),
        (H, {"capacity": 400.0}),
        (H * [0, 1, 1, 1, 1], {"noise": 10.0}),
        (H * [1e-6, 1, 1, 1, 1], {}),
        (H * 1e-6, {"noise": 4e-13, "channel_error": 1e-14}),
        (H * 1e-6, {"noise": 1.0}),
    ],
)
def test_ordinary_values_do_not_warn(channel, values, recwarn):
    assert solve(channel, **PROBLEM | values).feasible
    assert not recwarn.list


@pytest.mark.parametrize(
    ("values", "hints"),
    [
        ({"capacity": [8] * 4}, r"each access point, give links=np.arange\(16\) // 4 .*np.repeat"),
        ({"max_antenna_power": [1] * 4}, "each access point, give it as max_group_power.*repeat"),
        ({"capacity": [8] * 8}, "each access point.*Is the channel transposed"),
        ({"sinr": None, "rate": 20e6}, "Divide a rate in bit/s by the bandwidth"),
    ],
)
def test_a_hint_names_the_likeliest_cause_first(values, hints):
    with pytest.raises(ValueError, match=hints) as caught:
        solve(rayleigh(8, 16, seed=0), **PROBLEM | values)
    assert "batch" not in str(caught.value) and "sinr_db" not in str(caught.value)
