"""The keyword options of each function. Their defaults are the library's."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, TypeVar

from ._arrays import channels_of
from ._errors import Error

Progress = bool | Callable[[str, int, int], object] | None
Names = str | Sequence[str]
Ranges = Mapping[str, tuple[float, float]]
Options = TypeVar("Options")


class _General(TypedDict, total=False):
    seed: int
    threads: int


class _RawData(_General, total=False):
    series: bool | Names
    trials: bool
    covariates: Names


class _Acceptance(_General, total=False):
    accept: int
    tol: float
    radius: float
    kernel: str


class FitOptions(_RawData, total=False):
    """See `fit`."""

    method: str
    bounds: Ranges
    discrete: Names
    draw_count: int
    new_prior: Mapping[str, Any]


class SimulateOptions(TypedDict, total=False):
    """See `simulate`."""

    seed: int
    on_failure: str


class InferOptions(FitOptions, total=False):
    """See `infer`."""

    rounds: bool
    on_failure: str


class ChoiceOptions(_RawData, _Acceptance, total=False):
    """See `fit_choice`."""

    method: str
    priors: Mapping[str, float]
    recalibrate: bool


class RecalibrateOptions(_Acceptance, total=False):
    """See `recalibrate`."""

    scale: str
    discrete: Names
    p_regression: bool
    shrink: bool
    validate: bool
    test_rows: int


class AnalyseOptions(RecalibrateOptions, total=False):
    """See `analyse`."""

    adjustment: str
    transforms: Ranges
    reduction: str
    degree: int
    components: int
    margins: Mapping[str, Sequence[str]]
    noisy: bool


def known(given: Mapping[str, Any], kind: Any) -> dict[str, Any]:
    """The options, if all are among those of this kind."""
    for name in given:
        if name not in kind.__optional_keys__:
            raise TypeError(f"there is no option {name!r}")
    return dict(given)


def filled(target: Options, given: Mapping[str, Any], summaries: Sequence[str] = ()) -> Options:
    """The library's options, with these set. None leaves one at its default."""
    for name, value in given.items():
        if name == "series" and isinstance(value, bool):
            channels = [f"{channel}[*" for channel in channels_of(summaries)] or ["*"]
            value = channels if value else []
        if name in ("series", "covariates", "discrete") and isinstance(value, str):
            value = [value]
        try:
            if value is not None:
                setattr(target, name, value)
        except TypeError:
            raise Error(f"the option {name} cannot be {value!r}") from None
    return target


def observer(progress: Progress) -> Callable[[str, int, int, str], None]:
    """What the library tells of its progress. Unless told, a terminal or a notebook gets a bar."""
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())

    def observe(stage: str, done: int, total: int, bar: str) -> None:
        if callable(progress):
            progress(stage, done, total)
        elif progress and bar:
            print(bar, end="", file=sys.stderr, flush=True)

    return observe
