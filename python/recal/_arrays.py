"""Turns the user's arrays, frames and tensors into the library's matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._errors import Error

Array = NDArray[np.float64]


def numbers(data: Any, what: str) -> Array:
    """The data as doubles, in their own shape, with NaN for a missing value."""
    try:
        if isinstance(data, Mapping):
            return np.stack([numbers(each, what) for each in data.values()], axis=-1)
        if hasattr(data, "detach"):
            data = data.detach()
        if hasattr(data, "iloc"):
            kinds = {each.kind for each in (data.dtypes if data.ndim == 2 else [data.dtype])}
            if kinds <= set("biufO"):
                data = data.to_numpy(dtype=float, na_value=np.nan)
        if np.ma.isMaskedArray(data):
            data = np.ma.filled(data.astype(float), np.nan)
        values = np.asarray(data)
        if data is None or values.dtype.kind not in "biufO":
            raise TypeError(f"they are {'None' if data is None else values.dtype}")
        return values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise Error(f"{what} must be numbers: {error}") from error


def names_in(data: Any, *, is_row: bool) -> list[str]:
    """The names of the columns, or none if they are only numbered."""
    if isinstance(data, Mapping):
        names = list(data)
    elif hasattr(data, "iloc"):
        names = list(data.columns if data.ndim == 2 else data.index if is_row else [data.name])
    else:
        names = []
    return [str(name) for name in names] if any(isinstance(name, str) for name in names) else []


def numbered(stem: str, count: int) -> list[str]:
    """The names that the library gives to columns that have none."""
    return [f"{stem}{j + 1}" for j in range(count)]


def grid_names(steps: int, channels: Sequence[str]) -> list[str]:
    """The columns of data that came as steps by channels."""
    return [f"{channel}[{t + 1}]" for t in range(steps) for channel in channels]


def channels_of(names: Sequence[str]) -> list[str]:
    """The channels, if these are such columns."""
    stems = list(dict.fromkeys(name.rpartition("[")[0] for name in names))
    return stems if stems and list(names) == grid_names(len(names) // len(stems), stems) else []


def grid_of(names: Sequence[str]) -> tuple[int, int] | None:
    """The numbers of steps and channels, if there are several of each."""
    count = len(channels_of(names))
    return (len(names) // count, count) if 1 < count < len(names) else None


def names_for(shape: Sequence[int], given: list[str]) -> list[str]:
    """The columns of one data set of this shape, whose last axis may have names."""
    if len(shape) == 2 and shape[0] > 1 and (given or shape[1] > 1):
        return grid_names(shape[0], given or numbered("s", shape[1]))
    return given


def columns(data: Any, what: str) -> tuple[Array, list[str]]:
    """A matrix with one simulation a row, and the names of its columns."""
    values = numbers(data, what)
    if not 1 <= values.ndim <= 3:
        raise Error(f"{what} must have one simulation a row, but have the shape {values.shape}")
    names = names_for(values.shape[1:], names_in(data, is_row=False))
    return values.reshape(len(values), int(np.prod(values.shape[1:]))), names


def in_order(data: Any, names: Sequence[str], what: str, *, is_row: bool) -> Array:
    """The numbers, with their last axis in the order of `names` if both sides have names."""
    given = names_in(data, is_row=is_row)
    wanted = list(names) if set(names) & set(given) else channels_of(names) or list(names)
    is_unnamed = wanted in (numbered("s", len(wanted)), numbered("theta", len(wanted)))
    if not given or not wanted or (is_unnamed and not set(wanted) <= set(given)):
        return numbers(data, what)
    positions = [_core.position_of(name, given, f"column of {what}") for name in wanted]
    if isinstance(data, Mapping):
        values = list(data.values())
        return numbers({j: values[j] for j in positions}, what)
    if data.ndim == 2:
        return numbers(data.iloc[:, positions], what)
    return numbers(data.iloc[positions] if is_row else data, what)


def one_row(data: Any, names: Sequence[str], what: str) -> Array:
    """One data set as a vector."""
    values = in_order(data, names, what, is_row=True)
    shape = tuple(size for size in values.shape if size != 1)
    if len(shape) > 1 and shape != grid_of(names):
        raise Error(f"{what} must be one data set, but have the shape {values.shape}")
    return values.ravel()


def rows(data: Any, names: Sequence[str], what: str) -> Array:
    """Any number of data sets or trials, one a row. A vector is one, unless each is a number."""
    values = in_order(data, names, what, is_row=len(names) > 1)
    count = len(channels_of(names))
    grid = (len(names) // count, count) if count else (len(names), 1)
    if (count and values.shape == grid) or (values.ndim < 2 and len(names) > 1):
        return values.reshape(1, values.size)
    if values.ndim < 2:
        return values.reshape(values.size, 1)
    if values.ndim > 2 and values.shape[1:] != grid:
        raise Error(f"{what} must have one data set a row, but have the shape {values.shape}")
    return values.reshape(len(values), int(np.prod(values.shape[1:])))
