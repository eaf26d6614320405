"""What the functions return."""

import html
import json
import operator
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self

from . import _core
from ._arrays import Array, one_row
from ._errors import RecalWarning
from ._table import FilePath, Table

if TYPE_CHECKING:
    from ._fits import Fit


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


class Report:
    """It prints as the tool does, and shows the tool's report in a notebook."""

    def __init__(self, core: "_core._Report") -> None:
        self._report = core

    @property
    def warnings(self) -> list[RecalWarning]:
        """Those that were issued when it was made."""
        return [RecalWarning(*each) for each in self._report.warnings()]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of the tool's summary.json: every estimate, check and setting."""
        return dict(json.loads(self._report.json()))

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        return self._report.html()

    def write(self, folder: FilePath) -> None:
        """Writes the files of the tool's ``--out``."""
        self._report.write(folder)

    def _warned(self) -> Self:
        for each in self.warnings:
            warnings.warn(each, stacklevel=3)
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("a result does not pickle; keep its draws, its files, or the fit")

    def __repr__(self) -> str:
        return self._report.text().rstrip()

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles from the notebook's.
        style = "width:100%;height:44em;border:0;background:white"
        return f'<iframe sandbox style="{style}" srcdoc="{html.escape(self.to_html())}"></iframe>'


class Posterior(Report):
    """Weighted draws, with their report."""

    def __init__(self, core: _core.Answers | _core.Analysis) -> None:
        super().__init__(core)
        self._sample = core.posterior()

    @property
    def names(self) -> list[str]:
        """The parameters' names."""
        return self._sample.names

    @cached_property
    def draws(self) -> Array:
        """Draws by parameters, read-only. Use them with `weights`, or `resample`."""
        return _read_only(self._sample.values)

    @cached_property
    def weights(self) -> Array:
        """One for each draw; they sum to 1. ABC's are unequal."""
        return _read_only(self._sample.weights)

    def resample(self, count: int, seed: int = 0) -> Array:
        """So many equally weighted draws."""
        return self._sample.resample(count, seed).values.copy()

    def to_pandas(self) -> Any:
        """A data frame of the draws, and their ``weight`` as the last column."""
        import pandas

        frame = pandas.DataFrame(self.draws, columns=self.names, copy=True)
        name = "weight"
        while name in self.names:
            name += "_"
        return frame.assign(**{name: self.weights})

    def to_arviz(self) -> Any:
        """The draws as one chain. ArviZ has no weights, so unequal ones are resampled."""
        import arviz

        is_even = self.weights.min() == self.weights.max()
        draws = self.draws if is_even else self.resample(len(self.draws))
        chain = {name: draws[None, :, j].copy() for j, name in enumerate(self.names)}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=chain)
        return arviz.from_dict({"posterior": chain})


class Inference(Posterior):
    """The posterior for one observation, and how far to trust it."""

    def __init__(self, core: _core.Answers) -> None:
        super().__init__(core)
        self._core = core

    @property
    def table(self) -> Table:
        """The simulations. A loaded fit has none."""
        return Table._of(self._core.table())

    @property
    def fit(self) -> "Fit":
        """The fit behind it. If rounds kept to a region, it serves only this observation."""
        from ._fits import Fit

        return Fit(self._core.fit())

    def log_density(self, theta: Any) -> float:
        """The log of the posterior's density at one value of each parameter, up to a constant."""
        return self._core.log_density(one_row(theta, self.names, "the parameters"))

    def predictive(self, count: int) -> Array:
        """So many new data sets, one a row, by the learnt likelihood; none if there is none."""
        return self._core.predictive(count)


class Inferences(Report):
    """The posteriors for several observations. Each is had by its position or its label."""

    def __init__(self, core: _core.Answers) -> None:
        super().__init__(core)
        self._core = core

    @property
    def labels(self) -> list[str]:
        """One for each observation, or none."""
        return self._core.labels

    def __len__(self) -> int:
        return len(self._core)

    def __getitem__(self, key: int | str) -> Inference:
        if isinstance(key, str):
            key = _core.position_of(key, self.labels, "observation")
        return Inference(self._core.only(range(len(self))[operator.index(key)]))

    def __iter__(self) -> Iterator[Inference]:
        return (self[i] for i in range(len(self)))

    def to_pandas(self) -> Any:
        """All draws, indexed by the observation's label, or its number from 1, and the draw."""
        import pandas

        keys = self.labels or range(1, len(self) + 1)
        frames = [each.to_pandas() for each in self]
        return pandas.concat(frames, keys=keys, names=["observation", "draw"])


class Analysis(Posterior):
    """A recalibrated posterior, and what the recalibration found."""

    def __init__(self, core: _core.Analysis) -> None:
        super().__init__(core)
        self._core = core

    @property
    def uncalibrated(self) -> tuple[Array, Array]:
        """The draws before recalibration, and their weights."""
        sample = self._core.uncalibrated()
        return sample.values, sample.weights

    @property
    def p_values(self) -> Array:
        """Where each accepted simulation's parameters fell in its own posterior."""
        return self._core.p_values()


class Choice(Report):
    """The posterior probabilities of several models."""

    def __init__(self, core: _core.Choice) -> None:
        super().__init__(core)
        self._core = core

    @property
    def models(self) -> list[str]:
        """The models' names."""
        return self._core.models

    @property
    def probabilities(self) -> Array:
        """Observations by models."""
        return self._core.probabilities()

    def to_pandas(self) -> Any:
        """The probabilities, indexed by the observation's label, or its number from 1."""
        import pandas

        index = self._core.labels or range(1, len(self.probabilities) + 1)
        return pandas.DataFrame(self.probabilities, index=index, columns=self.models)
