"""Tables of simulations."""

import tempfile
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from . import _core
from ._arrays import Array, columns, numbers
from ._errors import Error

FilePath = str | PathLike[str]
Loaded = TypeVar("Loaded")


def saved_bytes(save: Callable[[Path], None]) -> bytes:
    """What `save` writes."""
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder, "pickle"))
        return Path(folder, "pickle").read_bytes()


def from_saved_bytes(load: Callable[..., Loaded], saved: bytes, options: dict[str, Any]) -> Loaded:
    """What `load` reads from those. Pickles name this function."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pickle").write_bytes(saved)
        return load(Path(folder, "pickle"), **options)


class Table:
    """Simulated parameters and summaries, one simulation a row.

    Parameters
    ----------
    parameters, summaries : array_like, data frame or dict of columns
        Summaries may also have the shape (simulations, steps, channels). A row with a NaN or an
        infinity counts as a failed simulation.
    weights : array_like, optional
        Importance weights: the prior's density over that of the distribution drawn from.
    """

    def __init__(self, parameters: Any, summaries: Any, weights: Any = None) -> None:
        theta, parameter_names = columns(parameters, "the parameters")
        data, summary_names = columns(summaries, "the summaries")
        own = np.empty(0) if weights is None else numbers(weights, "the weights").ravel()
        self._core = _core.Table(theta, data, parameter_names, summary_names, own)

    @classmethod
    def _of(cls, core: _core.Table) -> Self:
        table = cls.__new__(cls)
        table._core = core
        return table

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Reads what `save` or ``recal simulate`` wrote."""
        return cls._of(_core.Table.load(path))

    def save(self, path: FilePath) -> None:
        """Writes the table, with its warnings, for `load` or the tool's ``--table``."""
        self._core.save(path)

    @property
    def parameters(self) -> Array:
        """Simulations by parameters."""
        return self._core.parameters()

    @property
    def summaries(self) -> Array:
        """Simulations by summaries."""
        return self._core.summaries()

    @property
    def weights(self) -> Array | None:
        """The importance weights, if there are any."""
        weights = self._core.weights()
        return weights if weights.size else None

    @property
    def parameter_names(self) -> list[str]:
        """The names of the parameters."""
        return self._core.parameter_names

    @property
    def summary_names(self) -> list[str]:
        """The names of the summaries."""
        return self._core.summary_names

    def __len__(self) -> int:
        return len(self._core)

    def __repr__(self) -> str:
        return f"<Table of {len(self)} simulations of {', '.join(self.parameter_names)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_saved_bytes, (type(self).load, saved_bytes(self.save), {})


def table_of(parameters: Any, summaries: Any) -> _core.Table:
    """From a Table alone, or from its two parts."""
    if isinstance(parameters, Table) != (summaries is None):
        raise Error("give either a Table, or parameters and summaries")
    return (parameters if summaries is None else Table(parameters, summaries))._core
