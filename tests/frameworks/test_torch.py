"""`fastcoop.torch`, against PyTorch's own finite differences."""

import warnings

import numpy as np
import pytest

import fastcoop
from fastcoop.scenarios import Estimate, rayleigh

torch = pytest.importorskip("torch")

CALLS = ("solve", "maximize_min_sinr", "maximize_min_rate", "maximize_sum_rate")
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


@pytest.mark.parametrize("call", [call for call in CALLS if call != "maximize_min_sinr"])
def test_gradcheck_of_users_with_several_antennas(call):
    values = {"channel": rayleigh(3, 4, draws=2, seed=3), "capacity": 4.0, "channel_error": 0.01}
    values |= {"noise": [0.1, 0.2, 0.15]} | (
        {"rate": [5.0, 2.0]} if call == "solve" else goal(call)
    )
    check(call, values, 1e-2, users=torch.tensor([0, 1, 0]), streams=torch.tensor([2, 1]))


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


class Elsewhere(torch.Tensor):
    """A stand-in for a tensor on a GPU: its numbers can be had only by a copy to the CPU."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, numbers):
        made = cls._make_wrapper_subclass(cls, numbers.shape, dtype=numbers.dtype, device="meta")
        made.numbers = numbers
        return made

    @classmethod
    def __torch_dispatch__(cls, operation, types, arguments, options=None):
        if operation is torch.ops.aten.detach.default:
            return cls(arguments[0].numbers)
        assert operation is torch.ops.aten._to_copy.default and options["device"].type == "cpu"
        return arguments[0].numbers


def test_tensors_stay_on_their_devices():
    move = torch.Tensor.cuda if torch.cuda.is_available() else Elsewhere
    channel = torch.tensor(rayleigh(2, 3, seed=0), dtype=torch.complex64)
    H, bits = move(channel).requires_grad_(), leaf(3.0)
    power, solution = fastcoop.torch.solve(H, rate=1.0, capacity=bits)
    to_channel, to_bits = torch.autograd.grad(power, (H, bits), move(torch.tensor(2.0)))
    assert power.device == to_channel.device == H.device != to_bits.device
    assert to_bits.item() == pytest.approx(2 * solution.sensitivity().capacity.sum())


def test_a_compiled_model_may_call_it():
    def model(H):
        return fastcoop.torch.solve(2 * H, rate=1.0, capacity=3.0)[0].log().sum()

    H = leaf(rayleigh(2, 3, draws=2, seed=0))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Dynamo")  # It would warn on tracing into the solver.
        (compiled,) = torch.autograd.grad(torch.compile(model, backend="eager")(H), H)
    assert torch.equal(compiled, *torch.autograd.grad(model(H), H))


def test_a_step_of_the_optimiser_leaves_the_solution_as_it_was():
    H, noise = leaf(rayleigh(2, 3, draws=2, seed=0)), leaf(np.ones((2, 2)))
    _, solution = fastcoop.torch.solve(H, noise=noise, rate=1.0, capacity=3.0)
    before = solution.sensitivity()
    with torch.no_grad():
        H *= 2
        noise *= 2
    np.testing.assert_array_equal(solution.sensitivity().channel, before.channel)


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
    with pytest.raises(ValueError, match="tensors in noise: use torch"):
        fastcoop.torch.solve(**problem, noise=[leaf(1.0), 1.0])
    with pytest.raises(TypeError, match="max_powr"):
        fastcoop.torch.solve(**problem, max_powr=1.0)
