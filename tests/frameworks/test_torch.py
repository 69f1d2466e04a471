"""`fastcoop.torch`, against PyTorch's own finite differences."""

import numpy as np
import pytest

import fastcoop
from fastcoop.scenarios import Estimate, rayleigh

torch = pytest.importorskip("torch")

CALLS = ("solve", "maximize_min_sinr", "maximize_sum_rate")
every_call = pytest.mark.parametrize("call", CALLS)


def leaf(value, dtype=None):
    return torch.tensor(np.asarray(value), dtype=dtype, requires_grad=True)


def goal(call):
    return {"rate": [1.0, 0.7]} if call == "solve" else {"weights": [1.0, 0.7], "max_power": 4.0}


def check(call, values, rtol=1e-4, **fixed):
    def objective(*tensors):
        arguments = dict(zip(values, tensors, strict=True))
        return getattr(fastcoop.torch, call)(**arguments, **fixed, tol=1e-12)[0]

    tensors = [leaf(value) for value in values.values()]
    assert objective(*tensors).isfinite().all()
    assert torch.autograd.gradcheck(objective, tensors, eps=1e-4, atol=rtol, rtol=rtol)


@every_call
def test_gradcheck_of_a_batch_with_broadcast_values(call):
    values = {
        "channel": rayleigh(2, 3, draws=2, seed=0),
        "capacity": np.array([2.0, 3.0]).reshape(2, 1, 1),
        "noise": 0.8,
        "channel_error": [[0.01], [0.02]],
    }
    check(call, values | goal(call))


@every_call
def test_gradcheck_of_carriers_under_limits(call):
    channel = rayleigh(2, 4, draws=6, seed=1).reshape(2, 3, 2, 4)
    free = fastcoop.solve(channel, rate=[1.0, 0.7], capacity=3.0).antenna_power.sum(axis=1)
    values = goal(call) | {"channel": channel, "max_antenna_power": 0.9 * free.max(1)[:, None]}
    check(call, values, 1e-3, capacity=3.0, wideband=True)


@every_call
def test_gradcheck_of_shared_links_and_directions(call):
    channel = rayleigh(2, 4, seed=2)
    values = {"channel": channel, "directions": np.linalg.pinv(channel), "capacity": [7.0, 8.0]}
    check(call, values | goal(call), 1e-2, links=torch.tensor([0, 0, 1, 1]))


@pytest.mark.parametrize("target", ["sinr", "sinr_db"])
def test_gradcheck_of_a_real_channel_and_the_other_targets(target):
    values = {"channel": rayleigh(2, 3, seed=0).real, target: [1.0, 2.0], "noise": [[2.0]]}
    check("solve", values, capacity=4.0)


@every_call
def test_single_precision_comes_back_as_it_went_in(call):
    channel, gradients = rayleigh(2, 3, draws=4, seed=0), []
    for kind, real in (torch.complex64, torch.bfloat16), (torch.complex128, torch.float64):
        H, bits = leaf(channel.conj(), kind), leaf(3.0, real)
        value, solution = getattr(fastcoop.torch, call)(H.conj(), capacity=bits, **goal(call))
        value.sum().backward()
        assert isinstance(solution, fastcoop.Solution) and value.shape == (4,)
        assert (value.dtype, H.grad.dtype, bits.grad.dtype) == (kind.to_real(), kind, real)
        gradients.append(H.grad.resolve_conj().numpy())
    np.testing.assert_allclose(*gradients, atol=1e-4)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
def test_tensors_stay_on_their_devices():
    H, bits = torch.tensor(rayleigh(2, 3, seed=0), device="cuda", requires_grad=True), leaf(3.0)
    power, _ = fastcoop.torch.solve(H, rate=1.0, capacity=bits)
    power.backward()
    assert power.is_cuda and H.grad.is_cuda and not bits.grad.is_cuda


@pytest.mark.parametrize("call", CALLS[:2])
def test_a_draw_with_no_design_has_a_gradient_of_zero(call):
    channel = rayleigh(2, 3, draws=2, seed=0)
    channel[0, 1] = 0
    H, bits = leaf(channel), leaf([0.0, 3.0, 3.0])
    value, _ = getattr(fastcoop.torch, call)(H, capacity=bits, **goal(call))
    assert value[0] == (np.inf if call == "solve" else 0)
    (value.log() ** 2).sum().backward()  # The first draw sends back inf or NaN.
    assert not H.grad[0].any() and H.grad[1].isfinite().all() and H.grad[1].any()
    assert bits.grad[0] == 0 and bits.grad.isfinite().all() and bits.grad[1:].all()


def test_a_second_derivative_is_an_error():
    def power(bits):
        return fastcoop.torch.solve(rayleigh(2, 3, seed=0), rate=1.0, capacity=bits)[0]

    bits = leaf(3.0)
    (slope,) = torch.autograd.grad(power(bits), bits, create_graph=True)
    assert slope == torch.func.grad(power)(bits) < 0
    with pytest.raises(RuntimeError, match="first derivatives only"):
        slope.backward()
    with pytest.raises(RuntimeError, match="first derivatives only"):
        torch.autograd.functional.hessian(power, bits)


def test_an_estimate_of_tensors_gets_both_gradients():
    estimate = Estimate(leaf(rayleigh(2, 3, seed=0)), leaf(np.full((2, 3), 0.01)))
    power, solution = fastcoop.torch.solve(estimate, rate=1.0, capacity=3.0)
    power.backward()
    slopes = solution.sensitivity()
    np.testing.assert_allclose(estimate.channel.grad, slopes.channel)
    np.testing.assert_allclose(estimate.channel_error.grad, slopes.channel_error)


def test_bad_arguments_are_named():
    problem = {"channel": leaf(rayleigh(2, 3, seed=0)), "rate": 1.0, "capacity": 3.0}
    with pytest.raises(ValueError, match="no gradient to serving"):
        fastcoop.torch.solve(**problem, serving=leaf(np.ones((2, 3))))
    with pytest.raises(TypeError, match="max_powr"):
        fastcoop.torch.solve(**problem, max_powr=1.0)
