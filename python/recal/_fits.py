"""Fits, which answer for any observations and can be saved."""

from collections.abc import Mapping
from typing import Any, Self

from . import _core
from ._arrays import Array, one_row, rows
from ._errors import Error
from ._options import Progress, observer
from ._priors import texts
from ._results import Choice, Inference, Inferences
from ._table import FilePath, from_saved_bytes, saved_bytes

OBSERVED = "the observed data"


def has_trial_rows(options: _core.InferOptions | _core.ChoiceOptions) -> bool:
    """Whether an observation is a matrix, with one trial a row."""
    return options.trials and not options.series


def one_observation(observed: Any, names: list[str], options: _core.InferOptions) -> Array:
    """As the rows that the library takes."""
    if has_trial_rows(options):
        return rows(observed, names, OBSERVED)
    return one_row(observed, names, OBSERVED)[None]


def labelled_rows(observed: Any, by: Any, names: list[str]) -> tuple[Array, list[str]]:
    """The rows and their labels. `by` holds those, or names their column."""
    if isinstance(by, str):
        if not hasattr(observed, "keys"):
            raise Error(f"by={by!r} needs a data frame; or give one label for each row")
        keys = list(observed.keys())
        key = keys[_core.position_of(by, [str(each) for each in keys], f"column of {OBSERVED}")]
        observed, by = {each: observed[each] for each in keys if each != key}, observed[key]
    return rows(observed, names, OBSERVED), [] if by is None else [str(label) for label in by]


class Fit:
    """What `fit` learns from a table. It pickles, and may be used from several threads."""

    def __init__(self, core: _core.Fit) -> None:
        self._core = core

    @classmethod
    def load(cls, path: FilePath, *, draw_count: int | None = None, threads: int = 0) -> Self:
        """Reads what `save` or the tool's ``--save`` wrote. The options are those of `fit`."""
        return cls(_core.Fit.load(path, draw_count, threads))

    def save(self, path: FilePath) -> None:
        """Writes it for `load` or the tool's ``--fit``. Every later release reads the file."""
        self._core.save(path)

    def infer(self, observed: Any) -> Inference:
        """The posterior for one observation.

        Parameters
        ----------
        observed : array_like, series, data frame or dict
            A value for each summary, or NaN for one that is missing. Of trials, one a row.
        """
        data = one_observation(observed, self._core.columns().summary_names, self._core.options())
        return Inference(self._core.answer(data, [], observer(False)))._warned()

    def infer_all(self, observed: Any, *, by: Any = None, progress: Progress = None) -> Inferences:
        """The posteriors for many observations, in parallel.

        Parameters
        ----------
        observed : array_like or data frame
            One observation or trial a row.
        by : str or sequence, optional
            A label for each row, or the name of their column. Trials with one label are one
            subject's.
        progress : bool or callable, optional
            As in `fit`.
        """
        data, labels = labelled_rows(observed, by, self._core.columns().summary_names)
        return Inferences(self._core.answer(data, labels, observer(progress)))._warned()

    def with_new_prior(self, prior: Mapping[str, Any]) -> Self:
        """The same fit, answering under other priors for the named parameters."""
        return type(self)(self._core.with_new_prior(texts(prior) or {}))

    def __reduce__(self) -> tuple[Any, ...]:
        options = self._core.options()
        kept = {"draw_count": options.draw_count, "threads": options.threads}
        return from_saved_bytes, (type(self).load, saved_bytes(self.save), kept)


class ChoiceFit:
    """What `fit_choice` learns. It pickles, and may be used from several threads."""

    def __init__(self, core: _core.Chooser) -> None:
        self._core = core

    @classmethod
    def load(cls, path: FilePath, *, threads: int = 0) -> Self:
        """Reads what `save` or ``recal choose --save`` wrote."""
        return cls(_core.Chooser.load(path, None, threads))

    def save(self, path: FilePath) -> None:
        """Writes it for `load` or ``recal choose --fit``."""
        self._core.save(path)

    def choose(self, observed: Any, *, by: Any = None, progress: Progress = None) -> Choice:
        """The models' probabilities for each observation; the arguments are `Fit.infer_all`'s."""
        return self._answer(observed, by, progress)._warned()

    def _answer(self, observed: Any, by: Any, progress: Progress) -> Choice:
        data, labels = labelled_rows(observed, by, self._core.columns().summary_names)
        return Choice(self._core.answer(data, labels, observer(progress)))

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {"threads": self._core.options().threads}
        return from_saved_bytes, (type(self).load, saved_bytes(self.save), kept)
