"""Priors: the library's own where it knows the distribution, and otherwise drawn in Python."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, columns, names_in, numbers
from ._errors import Error

BLOCK = 4096  # Draws for each call from the library.


def _scipy_arguments(frozen: Any) -> dict[str, float]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args)), **frozen.kwds}
    return {name: float(value) for name, value in given.items()}


def _is_scipy_scalar(prior: Any) -> bool:
    return hasattr(prior, "dist") and hasattr(prior, "kwds") and np.ndim(prior.support()[0]) == 0


def declared(prior: Any) -> str | None:
    """The library's text for a distribution, if it has one."""
    if isinstance(prior, str):
        return prior
    if not _is_scipy_scalar(prior):
        return None
    own = _scipy_arguments(prior)
    loc, scale = own["loc"], own["scale"]
    match prior.dist.name:
        case "norm":
            return f"normal({loc!r},{scale!r})"
        case "uniform":
            return f"uniform({loc!r},{loc + scale!r})"
        case "randint":
            return f"integers({own['low'] + loc!r},{own['high'] - 1 + loc!r})"
        case _ if loc != 0 or not scale > 0:
            return None
        case "loguniform" | "reciprocal":
            return f"loguniform({own['a'] * scale!r},{own['b'] * scale!r})"
        case "lognorm":
            return f"lognormal({float(np.log(scale))!r},{own['s']!r})"
        case "halfnorm":
            return f"halfnormal({scale!r})"
        case "gamma":
            return f"gamma({own['a']!r},{1 / scale!r})"
        case "expon":
            return f"exponential({1 / scale!r})"
        case "beta" if scale == 1:
            return f"beta({own['a']!r},{own['b']!r})"
    return None


def texts(priors: Any) -> dict[str, str] | None:
    """Each as text. The library says which it does not know."""
    if priors is None:
        return None
    if not isinstance(priors, Mapping):
        raise Error(f"the prior must be a dict of distributions by parameter, not {priors!r}")
    return {
        name: declared(each) or f"<{getattr(each, 'dist', each).__class__.__name__}>"
        for name, each in priors.items()
    }


def _draws(name: str, prior: Any, count: int, rng: np.random.Generator) -> tuple[Array, list[str]]:
    drawn: Any
    if isinstance(prior, str):
        drawn = _core.draw_declared(name, prior, count, int(rng.integers(2**63)))
    elif hasattr(prior, "rvs"):
        own_shape = np.shape(prior.support()[0]) if hasattr(prior, "support") else ()
        drawn = prior.rvs(size=(count, *own_shape), random_state=rng)
    elif hasattr(prior, "sample") and not hasattr(prior, "iloc"):
        takes_rng = "rng" in inspect.signature(prior.sample).parameters
        drawn = prior.sample((count,), rng=rng) if takes_rng else prior.sample((count,))
    elif callable(prior):
        drawn = [prior(rng) for _ in range(count)]
        if isinstance(drawn[0], Mapping):
            drawn = {key: [each[key] for each in drawn] for key in drawn[0]}
    else:
        raise Error(f"a prior is a distribution, its text or a function that draws, not {prior!r}")
    values = columns(drawn, "the prior's draws")[0]
    if len(values) != count:
        raise Error(f"the prior gave {len(values)} draws when asked for {count}")
    return values, names_in(drawn, is_row=False)


class Prior:
    """A dict of independent parts by name, or one object that draws all parameters."""

    def __init__(self, prior: Any) -> None:
        self._parts: dict[str, Any] = dict(prior) if isinstance(prior, Mapping) else {"": prior}
        self.names: list[str] = []
        self.bounds: list[tuple[float, float] | None] = []
        self.declared: dict[str, str] = {}
        for name, part in self._parts.items():
            if not isinstance(name, str):
                raise Error(f"the prior's keys must be names, not {name!r}")
            self._add(name, part)

    def _add(self, name: str, part: Any) -> None:
        values, own_names = _draws(name, part, 2, np.random.default_rng(0))
        width = values.shape[1]
        if name and width == 1:
            self.names.append(name)
        else:
            stem = f"{name}[{{}}]" if name else "theta{}"
            places = [stem.replace("{}", str(j + 1)) for j in range(width)]
            self.names += own_names if len(own_names) == width else places
        if text := declared(part):
            self.declared[self.names[-1]] = text
        if _is_scipy_scalar(part):
            lower, upper = numbers(part.support(), "the prior's support")
            self.bounds.append((lower, upper))
        else:
            self.bounds += [None] * width

    @property
    def is_declared(self) -> bool:
        """Whether the library can draw from it alone."""
        return len(self.declared) == len(self.names)

    def draw(self, bounds: Mapping[str, tuple[float, float]], seed: int) -> Array:
        """A block of draws within the bounds, one a row."""
        rng = np.random.default_rng(seed)
        block = np.hstack([_draws(name, part, BLOCK, rng)[0] for name, part in self._parts.items()])
        if block.shape[1] != len(self.names):
            raise Error(f"the prior gave {len(self.names)} parameters, and then {block.shape[1]}")
        for name, (lower, upper) in bounds.items():
            values = block[:, _core.position_of(name, self.names, "parameter")]
            block = block[(values >= lower) & (values <= upper)]
            if len(block) == 0:
                raise Error(f"the bounds of '{name}' leave next to none of its prior")
        return block
