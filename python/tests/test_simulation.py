"""Simulators, priors and executors."""

import os
import pickle
import signal
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import known
import numpy as np
import pytest
import scipy.stats as stats
from known import Array

import recal


def test_infer_finds_a_known_posterior() -> None:
    result = recal.infer(
        lambda theta, rng: rng.normal(theta[0], 1),
        prior={"mu": stats.norm(0, 2)}, observed=1.5, simulations=2000,
    )
    assert result.names == ["mu"] and result.draws.shape == (len(result.weights), 1)
    assert known.moments(result.draws, result.weights) == pytest.approx(
        (1.5 * known.SHRINKAGE, known.SD), abs=known.tolerance(1000)
    )


def test_rounds_close_in_under_a_prior_that_python_draws() -> None:
    def run(threads: int) -> recal.Inference:
        prior = {"mu": stats.triang(0.5, -200, 400)}
        return recal.infer(known.noisy, prior, {"x": 3}, 600, threads=threads, batch_size=50)

    result = run(1)
    assert result.summary["rounds"][-1]["prior_share"] < 0.5
    assert result.table.summary_names == ["x"]
    # The last round is of fresh draws round the posterior, which is N(3, 1).
    last = result.table.parameters[-200:]
    assert len(np.unique(last)) == 200 and -60 < last.min() < 1 and 5 < last.max() < 60
    assert np.array_equal(run(2).draws, result.draws)


def test_the_trials_of_a_checked_data_set_share_their_parameters() -> None:
    result = recal.infer(known.noisy, stats.t(30), [0.5, 1, 1.5, 1], 1500, trials=True)
    last = result.table.parameters[-300:].reshape(-1, 4)
    assert (last == last[:, :1]).all() and len(np.unique(result.table.summaries)) == 1500
    assert known.moments(result.draws, result.weights)[0] == pytest.approx(0.8, abs=0.2)


PRIORS = [
    stats.norm(1, 2), stats.uniform(loc=-1, scale=3), stats.loguniform(0.1, 10, scale=2),
    stats.lognorm(0.5, scale=3), stats.halfnorm(scale=2), stats.gamma(a=2, scale=3),
    stats.expon(scale=4), stats.beta(2, 5), stats.randint(2, 7, loc=1), stats.gamma(2, 1),
    stats.beta(2, 5, scale=2), stats.poisson(3), stats.truncnorm(-1, 2),
]


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior.dist.name)
def test_scipys_distributions_are_drawn_from(prior: Any) -> None:
    drawn = recal.simulate(lambda theta: theta, {"a": prior}, 5000, batch_size=5000).parameters
    points = prior.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    # Four standard errors, at the median.
    assert (drawn <= points).mean(axis=0) == pytest.approx(prior.cdf(points), abs=2 / 5000**0.5)


def test_other_things_that_draw_are_priors() -> None:
    prior = {"w": stats.dirichlet([1, 1, 1]), "a": "uniform(2,3)", "b": lambda rng: -rng.random()}
    table = recal.simulate(lambda theta: theta.sum(), prior, 100)
    assert table.parameter_names == ["w[1]", "w[2]", "w[3]", "a", "b"]
    assert table.parameters[:, :3].sum(axis=1) == pytest.approx(1)
    assert (table.parameters[:, 3] > 2).all() and (table.parameters[:, 4] < 0).all()
    named = recal.simulate(known.noisy, lambda rng: {"a": rng.random(), "b": 1}, 5)
    assert named.parameter_names == ["a", "b"]


@pytest.mark.parametrize("batch_size", [None, 7])
def test_a_table_does_not_depend_on_the_executor(batch_size: int | None) -> None:
    def summaries(executor: Any, seed: int = 1) -> Array:
        return recal.simulate(
            known.noisy, known.PRIOR, 100, executor=executor, batch_size=batch_size, seed=seed
        ).summaries

    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2) as processes:
        assert np.array_equal(summaries(threads), summaries(None))
        assert np.array_equal(summaries(processes), summaries(None))
    assert len(np.unique([summaries(None), summaries(None, seed=2)])) == 200


def test_a_dask_cluster_is_an_executor() -> None:
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=2, host="127.0.0.1", dashboard_address=None) as client:
        table = recal.simulate(
            lambda theta, rng: rng.normal(theta), known.PRIOR, 50, executor=client.get_executor()
        )
    assert np.allclose(table.summaries, recal.simulate(known.noisy, known.PRIOR, 50).summaries)


def test_a_simulators_names_and_channels_are_kept_in_whatever_order() -> None:
    def named(theta: Array, rng: np.random.Generator) -> dict[str, Array]:
        channels = {"a": theta[0] + rng.normal(size=3), "a_b": rng.normal(size=3) - 50}
        return channels if theta[0] > 0 else dict(reversed(channels.items()))

    table = recal.simulate(named, known.PRIOR, 1000)
    assert sorted(table.summary_names)[:2] == ["a[1]", "a[2]"]
    assert table.summaries[:, table.summary_names.index("a_b[1]")].max() < -40
    fit = recal.fit(table, series=True, method="abc")
    observed = {"a": [1, 2, 0], "a_b": [-50, -50, -50]}
    result = fit.infer(observed)
    assert known.moments(result.draws, result.weights)[0] == pytest.approx(12 / 13, abs=0.25)
    assert np.array_equal(fit.infer(dict(reversed(observed.items()))).draws, result.draws)


def test_bounds_cut_a_prior_that_python_draws() -> None:
    result = recal.infer(known.noisy, {"mu": stats.t(5)}, 1, 150, bounds={"mu": (0, 2)})
    assert 0 < result.table.parameters.min() and result.table.parameters.max() < 2


def test_a_dead_worker_is_no_failure_of_the_model() -> None:
    with ProcessPoolExecutor(1) as pool, pytest.raises(recal.SimulationError, match="Broken"):
        recal.simulate(dying, known.PRIOR, 200, executor=pool, on_failure="mark")


def dying(theta: Array) -> Array:
    if theta[0] > 3:
        os._exit(1)
    return theta


def fragile(theta: Array) -> float:
    if theta[0] > 4:
        raise OverflowError("too large")
    return float(theta[0])


def test_a_simulators_exception_keeps_its_traceback_and_the_finished_rows() -> None:
    with pytest.raises(recal.SimulationError, match="OverflowError: too large") as caught:
        recal.infer(fragile, known.PRIOR, 0, 1000)
    error = caught.value
    assert "in fragile" in "".join(traceback.format_exception(error.__cause__))
    with pytest.warns(recal.RecalWarning, match="too large"):
        marked = recal.simulate(fragile, known.PRIOR, 1000, on_failure="mark")
    assert np.array_equal(np.isnan(marked.summaries), marked.parameters > 4)
    finished = pickle.loads(pickle.dumps(error)).finished
    assert np.array_equal(finished.summaries, marked.summaries[: np.argmax(marked.parameters > 4)])


def test_ctrl_c_stops_the_simulations_and_keeps_them() -> None:
    made: list[Array] = []

    def interrupted(theta: Array) -> Array:
        if len(made) == 30:
            os.kill(os.getpid(), signal.SIGINT)
        made.append(theta)
        return theta

    with pytest.raises(KeyboardInterrupt) as caught:
        recal.infer(interrupted, known.PRIOR, 0, 1000, on_failure="mark")
    assert np.array_equal(getattr(caught.value, "finished").summaries, made[:30])


@pytest.mark.parametrize(
    "simulator, batch_size, message",
    [
        (lambda theta: None, None, "must be numbers"),
        (lambda theta: np.zeros((2, 3, 4)), None, r"the shape \(2, 3, 4\)"),
        (lambda theta: np.zeros(1 + int(theta[0] > 0)), None, "the number must not change"),
        (lambda theta: fragile(theta + 9), 1, "OverflowError"),
        (lambda theta: theta[1:], 10, "9 rows for a batch of 10"),
    ],
)
def test_wrong_results_stop_even_if_failures_are_marked(
    simulator: Any, batch_size: int | None, message: str
) -> None:
    with pytest.raises(recal.SimulationError, match=message):
        recal.simulate(simulator, known.PRIOR, 100, batch_size=batch_size, on_failure="mark")


def test_a_wrong_observation_costs_one_simulation() -> None:
    made: list[Array] = []

    def counted(theta: Array) -> Array:
        made.append(theta)
        return theta

    with pytest.raises(recal.Error, match="2"):
        recal.infer(counted, known.PRIOR, [1, 2], 1000)
    assert len(made) == 1
