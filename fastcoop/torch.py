"""The optimal objectives as differentiable functions of PyTorch tensors. See docs/learning.md."""

from collections.abc import Callable
from typing import Any

import numpy as np

import fastcoop
from fastcoop._problem.arguments import POWER, SUM_RATE
from fastcoop._problem.checks import Array
from fastcoop._problem.posing import with_estimate
from fastcoop._solution.sensitivity import DIFFERENTIABLE, for_arguments
from fastcoop._solution.solution import Solution

try:
    import torch
except ModuleNotFoundError as error:
    if error.name != "torch":
        raise
    raise ModuleNotFoundError(
        "fastcoop.torch needs PyTorch: run `pip install torch`", name="torch"
    ) from error

__all__ = ["maximize_min_rate", "maximize_min_sinr", "maximize_sum_rate", "solve"]


def _array(tensor: torch.Tensor) -> Array:
    """A copy, since an optimiser changes its tensors in place. NumPy lacks some short floats."""
    tensor = tensor.detach().cpu()
    if tensor.is_floating_point() or tensor.is_complex():
        tensor = tensor.to(torch.promote_types(tensor.dtype, torch.float64), copy=True)
    return tensor.numpy(force=True)


def _like(array: Array, tensor: torch.Tensor) -> torch.Tensor:
    """Add up a gradient over the axes along which `tensor` was broadcast."""
    gradient = torch.from_numpy(np.asarray(array if tensor.is_complex() else array.real))
    gradient = gradient.sum() if tensor.numel() == 1 else gradient.sum_to_size(tensor.shape)
    return gradient.reshape(tensor.shape).to(tensor.dtype).to(tensor.device)


def _value(solution: Solution, field: str) -> Array:
    """A carrier has one value."""
    problem = solution._problem
    value = np.where(solution.feasible, getattr(solution, field), 0.0)
    if problem.objective == POWER:
        value = np.where(solution.feasible, value, np.inf)
    if not problem.wideband:
        return value
    return value.sum(axis=-1) if problem.objective in (POWER, SUM_RATE) else value[..., 0]


class _Objective(torch.autograd.Function):
    @staticmethod
    def forward(call: Callable[..., Solution], field: str, names: list[str], *tensors: Any) -> Any:
        solution = call(**dict(zip(names, map(_array, tensors), strict=True)))
        value = torch.from_numpy(np.asarray(_value(solution, field)))
        for tensor in tensors:
            if tensor.is_floating_point() or tensor.is_complex():
                return value.to(tensor.dtype.to_real()).to(tensor.device), solution
        return value, solution

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        _, _, ctx.names, *tensors = inputs
        _, ctx.solution = output
        ctx.save_for_backward(*tensors)

    @staticmethod
    def backward(ctx: Any, upstream: Any, _: Any) -> Any:
        each = zip(ctx.names, ctx.saved_tensors, ctx.needs_input_grad[3:], strict=True)
        wanted = {name: tensor for name, tensor, needed in each if needed}
        found = _Gradient.apply(ctx.solution, list(wanted), upstream, *wanted.values())
        return None, None, None, *map(dict(zip(wanted, found, strict=True)).get, ctx.names)


class _Gradient(torch.autograd.Function):
    """A node of its own, so that differentiating it fails rather than giving zero."""

    @staticmethod
    def forward(solution: Solution, names: list[str], upstream: Any, *tensors: Any) -> Any:
        factor, gradients = _array(upstream), []
        for slope, tensor in zip(for_arguments(solution, names).values(), tensors, strict=True):
            own = factor.reshape(factor.shape + (1,) * (slope.ndim - factor.ndim))
            with np.errstate(invalid="ignore"):
                gradients.append(_like(np.where(np.isfinite(slope), own * slope, 0.0), tensor))
        return tuple(gradients)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        """Nothing is kept."""

    @staticmethod
    def backward(ctx: Any, *upstream: Any) -> Any:
        raise RuntimeError(
            "fastcoop.torch has first derivatives only: its gradients cannot be differentiated"
        )


def _hides_a_gradient(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(getattr(x, "requires_grad", False) or _hides_a_gradient(x) for x in value)
    return False


@torch.compiler.disable
def _run(call: Any, field: str, channel: Any, arguments: dict[str, Any]) -> Any:
    given = with_estimate({"channel": channel} | arguments)
    tensors = {name: value for name, value in given.items() if isinstance(value, torch.Tensor)}
    for name, value in given.items() if torch.is_grad_enabled() else ():
        if _hides_a_gradient(value):
            raise ValueError(f"no gradient can reach the tensors in {name}: use torch.stack")
        if name in tensors and value.requires_grad and name not in DIFFERENTIABLE:
            raise ValueError(f"the objective has no gradient to {name}: pass {name}.detach()")
    return _Objective.apply(
        lambda **arrays: call(**{**given, **arrays}), field, list(tensors), *tensors.values()
    )


def solve(channel: Any, **arguments: Any) -> tuple[torch.Tensor, Solution]:
    """The least power, and the solution, for the arguments of `fastcoop.solve`.

    Any of them may be a tensor. The power has the batch's shape, less the axis of a carrier's
    subcarriers, and the precision and device of the channel. With no design it is inf, and its
    gradient 0. The solution holds NumPy arrays, so no gradient flows through the beamformers.
    """
    return _run(fastcoop.solve, "power", channel, arguments)


def maximize_min_sinr(channel: Any, **arguments: Any) -> tuple[torch.Tensor, Solution]:
    """As `solve`, for the `min_sinr` of `fastcoop.maximize_min_sinr`. With no design it is 0."""
    return _run(fastcoop.maximize_min_sinr, "min_sinr", channel, arguments)


def maximize_min_rate(channel: Any, **arguments: Any) -> tuple[torch.Tensor, Solution]:
    """As `solve`, for the `min_rate` of `fastcoop.maximize_min_rate`. With no design it is 0."""
    return _run(fastcoop.maximize_min_rate, "min_rate", channel, arguments)


def maximize_sum_rate(channel: Any, **arguments: Any) -> tuple[torch.Tensor, Solution]:
    """As `solve`, for the `sum_rate` of `fastcoop.maximize_sum_rate`. With no design it is 0."""
    return _run(fastcoop.maximize_sum_rate, "sum_rate", channel, arguments)
