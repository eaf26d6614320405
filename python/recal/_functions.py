"""The package's functions. Each translates its arguments and makes one call."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import Any, Unpack

from . import _core
from ._arrays import Array, grid_of, in_order, names_for, names_in, numbers, one_row
from ._errors import Error, RecalWarning
from ._fits import OBSERVED, ChoiceFit, Fit, has_trial_rows, one_observation
from ._model import Runs, Seeded
from ._options import (
    AnalyseOptions,
    ChoiceOptions,
    FitOptions,
    InferOptions,
    Progress,
    RecalibrateOptions,
    SimulateOptions,
    filled,
    known,
    observer,
)
from ._priors import Prior, texts
from ._results import Analysis, Choice, Inference
from ._table import Table, table_of


def _infer_options(given: Mapping[str, Any], summaries: Sequence[str]) -> _core.InferOptions:
    translated = {name: texts(given.get(name)) for name in ("prior", "new_prior")}
    return filled(_core.InferOptions(), {**given, **translated}, summaries)


def _names_from(observed: Any, is_of_trials: bool) -> list[str]:
    """The summaries' names, as far as the observation shows them."""
    shape = numbers(observed, OBSERVED).shape
    names = names_in(observed, is_row=not is_of_trials)
    return names if is_of_trials else names_for(shape, names)


def infer(
    simulator: Callable[..., Any],
    prior: Any,
    observed: Any,
    simulations: int,
    *,
    batch_size: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
    **options: Unpack[InferOptions],
) -> Inference:
    """The posterior for one observation, from simulations in rounds that close in on it.

    Parameters
    ----------
    simulator, prior, simulations, batch_size, executor, on_failure
        As in `simulate`. With `trials`, a simulation is one trial.
    observed : array_like, series, data frame or dict
        What the simulator would give, with NaN for a missing value. Of trials, one a row. Its
        names become those of the summaries.
    rounds : bool, optional
        False draws every simulation from the whole prior.
    progress, **options
        As in `fit`.

    Raises
    ------
    SimulationError
        After the first simulation. It holds those that were finished.
    """
    given, parts = known(options, InferOptions), Prior(prior)
    names = _names_from(observed, has_trial_rows(_infer_options(given, [])))
    own = _infer_options({**given, "prior": parts.declared, "simulations": simulations}, names)
    data = one_observation(observed, names, own)
    runs = Runs(Seeded(simulator), names, batch_size, executor, given, is_observed=True)
    with closing(runs):
        return Inference(_core.infer(runs.model(parts), data, own, observer(progress)))._warned()


def simulate(
    simulator: Callable[..., Any],
    prior: Any,
    simulations: int,
    *,
    batch_size: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
    **options: Unpack[SimulateOptions],
) -> Table:
    """A table of simulations from the prior. It depends on the seed, and not on the executor.

    Parameters
    ----------
    simulator : callable
        ``simulator(theta, rng)`` gets a vector of the parameters and, if it takes one, a NumPy
        generator. It returns the summaries, or the data themselves; a dict or a frame names them.
    prior : dict or object
        By parameter: SciPy's frozen distributions, or text such as ``"normal(0,1)"``. A part, or
        the whole prior, may also be anything with SciPy's ``rvs`` or with ``sample(shape)``, or a
        function of a generator that returns one draw.
    simulations : int
        How many to make.
    batch_size : int, optional
        If given, the simulator gets a matrix of up to so many rows, and returns a row for each.
    executor : concurrent.futures.Executor, optional
        Runs the simulator.
    on_failure : {"stop", "mark"}, optional
        "mark" counts a simulation that raises as failed, and goes on. A batch must give NaN
        for its failures instead.
    progress, seed
        As in `fit`.

    Raises
    ------
    SimulationError
        If the simulator raises. It holds the simulations that were finished.
    """
    given, parts = known(options, SimulateOptions), Prior(prior)
    own = _infer_options({**given, "prior": parts.declared, "simulations": simulations}, [])
    with closing(Runs(Seeded(simulator), [], batch_size, executor, given)) as runs:
        table = _core.simulate(runs.model(parts), own, observer(progress))
    for each in table.warnings():
        warnings.warn(RecalWarning(*each), stacklevel=2)
    return Table._of(table)


def fit(
    parameters: Any,
    summaries: Any = None,
    *,
    prior: Mapping[str, Any] | None = None,
    progress: Progress = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Learns and checks the posterior for any observation, from simulations of the prior.

    Parameters
    ----------
    parameters, summaries : array_like or data frame
        One simulation a row. A `Table` may stand for both.
    prior, new_prior : dict, optional
        By parameter: the distribution that the rows were drawn from, and one to answer under.
    series : bool, str or sequence of str, optional
        The summaries that are a time series: all, or a pattern such as ``"y*"`` for each channel.
        The columns of a channel ``y`` are ``y[1]``, ``y[2]`` and so on.
    trials : bool, optional
        Whether a row is one independent trial.
    covariates : sequence of str, optional
        With either: the summaries that the experimenter sets.
    method : {"auto", "abc", "network", "likelihood", "steps"}, optional
    bounds : dict of (lower, upper), optional
    discrete : sequence of str, optional
        The parameters that take only the table's values.
    draw_count : int, optional
        The draws for each observation.
    seed, threads : int, optional
        Results do not depend on the threads; 0 is all cores.
    progress : bool or callable, optional
        Whether to draw a bar, as is usual in a terminal or a notebook, or a function of
        ``(stage, done, total)``.
    """
    table = table_of(parameters, summaries)
    own = _infer_options({**known(options, FitOptions), "prior": prior}, table.summary_names)
    return Fit(_core.fit(table, own, observer(progress)))


def fit_choice(
    models: Mapping[str, Any], *, progress: Progress = None, **options: Unpack[ChoiceOptions]
) -> ChoiceFit:
    """Learns to tell models apart, for any observation.

    Parameters
    ----------
    models : dict
        By name: each model's `Table`, or its ``(parameters, summaries)``.
    priors : dict of float, optional
        Of every model; otherwise their shares of the simulations.
    method : {"auto", "rejection", "logistic", "network", "steps"}, optional
    recalibrate : bool, optional
    accept, tol, radius, kernel
        For rejection and logistic, as in `analyse`.
    series, trials, covariates, seed, threads, progress
        As in `fit`.
    """
    if not isinstance(models, Mapping):
        raise Error("the models must be a dict of tables by name")
    tables = [
        (str(name), table_of(*each) if isinstance(each, tuple) else table_of(each, None))
        for name, each in models.items()
    ]
    names = tables[0][1].summary_names if tables else []
    own = filled(_core.ChoiceOptions(), known(options, ChoiceOptions), names)
    return ChoiceFit(_core.fit_choice(tables, own, observer(progress)))


def choose(
    models: Mapping[str, Any],
    observed: Any,
    *,
    by: Any = None,
    progress: Progress = None,
    **options: Unpack[ChoiceOptions],
) -> Choice:
    """The posterior probabilities of models: `fit_choice` and `ChoiceFit.choose` in one."""
    fitted = fit_choice(models, progress=progress, **options)
    return fitted._answer(observed, by, progress)._warned()


def analyse(
    parameters: Any,
    summaries: Any = None,
    *,
    observed: Any,
    progress: Progress = None,
    **options: Unpack[AnalyseOptions],
) -> Analysis:
    """ABC and its recalibration, as in Rodrigues, Prangle and Sisson (2018).

    Parameters
    ----------
    parameters, summaries
        As in `fit`.
    observed : array_like, series or dict
        A value for each summary.
    accept : int, tol : float, or radius : float, optional
        The number of rows to accept, their share, or their scaled distance.
    transforms : dict of (lower, upper), optional
        Ranges that the adjustment must keep to: by the logit, or the log if one end is infinite.
    kernel, scale, adjustment, reduction, degree, components, margins, noisy, discrete
        As in the library's ``AnalysisOptions``, like the next.
    p_regression, shrink, validate, test_rows, seed, threads
    progress
        As in `fit`.
    """
    table = table_of(parameters, summaries)
    data = one_row(observed, table.summary_names, OBSERVED)
    own = filled(_core.AnalysisOptions(), known(options, AnalyseOptions))
    return Analysis(_core.analyse(table, data, own, observer(progress)))._warned()


def recalibrate(
    posterior: Callable[..., Any],
    parameters: Any,
    summaries: Any = None,
    *,
    observed: Any,
    independent: bool = False,
    progress: Progress = None,
    **options: Unpack[RecalibrateOptions],
) -> Analysis:
    """Checks and corrects any other method's posterior, on simulations near the observation.

    Parameters
    ----------
    posterior : callable
        ``posterior(data, rng)`` returns the method's draws, one a row, for one data set. As for a
        simulator, the generator is optional. It may raise `FitError`.
    parameters, summaries, observed, progress, **options
        As in `analyse`. Nothing is adjusted or reduced.
    independent : bool, optional
        Declares that the method was not trained on these simulations.
    """
    table = table_of(parameters, summaries)
    data = one_row(observed, table.summary_names, OBSERVED)
    method, names, grid = Seeded(posterior), table.parameter_names, grid_of(table.summary_names)

    def draw(row: Array, seed: int) -> Array:
        output = method(row.reshape(grid) if grid else row, seed)
        draws = in_order(output, names, "the draws", is_row=False)
        if (draws.shape[-1] if draws.ndim > 1 else draws.ndim) != len(names):
            raise Error(f"the draws have the shape {draws.shape}, for {len(names)} parameters")
        return draws.reshape(-1, len(names))

    own = filled(_core.AnalysisOptions(), known(options, RecalibrateOptions))
    result = _core.recalibrate(draw, bool(independent), table, data, own, observer(progress))
    return Analysis(result)._warned()
