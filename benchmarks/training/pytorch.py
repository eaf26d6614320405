"""Prints the rows a second at which PyTorch trains the same networks, with its members batched.

usage: pytorch.py MEMBERS INPUTS PARAMETERS COMPONENTS WIDTH LAYERS BATCH THREADS
"""

import sys
import time

import torch
from torch import Tensor

MEMBERS, INPUTS, PARAMETERS, COMPONENTS, WIDTH, LAYERS, BATCH, THREADS = map(int, sys.argv[1:])
EACH = 1 + PARAMETERS * (PARAMETERS + 3) // 2
ROWS = 7200


def layer(inputs: int, outputs: int, spread: float = 1) -> tuple[Tensor, Tensor]:
    """Every member's weights and biases. Examples are columns, which is the quicker way round."""
    weights = (2 * torch.rand(MEMBERS, outputs, inputs) - 1) * spread / inputs**0.5
    return weights.requires_grad_(), (torch.rand(MEMBERS, outputs, 1) - 0.5).requires_grad_()


def forward(layers: list[tuple[Tensor, Tensor]], features: Tensor) -> Tensor:
    """The outputs of the gated residual network."""
    state = torch.baddbmm(layers[0][1], layers[0][0], features)
    for weights, biases in layers[1:-1]:
        normalised = state * torch.rsqrt(state.square().mean(1, keepdim=True) + 0.1)
        gates, values = torch.baddbmm(biases, weights, normalised).chunk(2, 1)
        state = torch.addcmul(state, torch.nn.functional.silu(gates), values)
    return torch.baddbmm(layers[-1][1], layers[-1][0], state)


def mixture_loss(outputs: Tensor, targets: Tensor) -> Tensor:
    """The negative log density of a mixture with full covariances, less its constant."""
    sizes = [1, PARAMETERS, PARAMETERS] + list(range(1, PARAMETERS))
    parts = outputs.view(MEMBERS, COMPONENTS, EACH, BATCH).split(sizes, 2)
    scores, means, log_precisions = parts[:3]
    residuals = (targets.unsqueeze(1) - means).unbind(2)
    coupled = [residuals[0]]
    for i, row in enumerate(parts[3:], 1):
        coupled.append(residuals[i])
        for entry, earlier in zip(row.unbind(2), residuals):
            coupled[i] = torch.addcmul(coupled[i], entry, earlier)
    z = torch.stack(coupled, 2) * log_precisions.exp()
    joint = scores.squeeze(2).log_softmax(1) + (log_precisions - z.square() / 2).sum(2)
    return -joint.logsumexp(1).mean()


def main() -> None:
    """Times the quickest of five stretches of training."""
    torch.set_num_threads(THREADS)
    torch.set_flush_denormal(True)
    features = torch.randn(ROWS, INPUTS)
    targets = features[:, :PARAMETERS] * features[:, 1:PARAMETERS + 1]
    targets += 0.1 * torch.randn(ROWS, PARAMETERS)
    layers = [layer(INPUTS, WIDTH)] + [layer(WIDTH, 2 * WIDTH) for _ in range(LAYERS - 1)]
    layers.append(layer(WIDTH, COMPONENTS * EACH, 0.01))
    coefficients = [tensor for pair in layers for tensor in pair]
    averages = [tensor.detach().clone() for tensor in coefficients]
    optimiser = torch.optim.AdamW(coefficients, 0.01, weight_decay=0.1, foreach=True)
    steps, least = 20, float("inf")
    for _ in range(5):
        start = time.perf_counter()
        for _ in range(steps):
            rows = torch.randint(ROWS, (MEMBERS, BATCH))
            optimiser.zero_grad(set_to_none=True)
            outputs = forward(layers, features[rows].transpose(1, 2))
            mixture_loss(outputs, targets[rows].transpose(1, 2).contiguous()).backward()
            torch.nn.utils.clip_grad_norm_(coefficients, 5.0)
            optimiser.step()
            for average, tensor in zip(averages, coefficients):
                average.lerp_(tensor.detach(), 0.01)
        least = min(least, time.perf_counter() - start)
    print(MEMBERS * steps * BATCH / least)


if __name__ == "__main__":
    main()
