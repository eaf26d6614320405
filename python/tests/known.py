"""A model with a known posterior: mu is N(0, 2²), and is seen with standard normal noise."""

import numpy as np
import scipy.stats
from numpy.typing import NDArray

Array = NDArray[np.float64]

PRIOR = {"mu": scipy.stats.norm(0, 2)}
SHRINKAGE = 0.8
SD = 0.8**0.5


def noisy(theta: Array, rng: np.random.Generator) -> Array:
    """The simulator, for one row or a batch."""
    return theta + rng.normal(size=theta.shape)


def table(rows: int, seed: int = 1) -> tuple[Array, Array]:
    """Parameters and summaries."""
    rng = np.random.default_rng(seed)
    theta = rng.normal(0, 2, (rows, 1))
    return theta, noisy(theta, rng)


def moments(draws: Array, weights: Array) -> tuple[float, float]:
    """The mean and standard deviation of the first parameter."""
    mean = weights @ draws[:, 0]
    return float(mean), float(np.sqrt(weights @ (draws[:, 0] - mean) ** 2))


def tolerance(rows: int) -> float:
    """Four standard errors of a mean that rests on so many simulations."""
    return float(4 * SD / np.sqrt(rows))
