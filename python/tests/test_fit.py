"""Fits to tables, their results, and their agreement with the tool."""

import html
import json
import multiprocessing
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import known
import numpy as np
import pandas
import pytest
import scipy.stats

import recal


@pytest.fixture(scope="module")
def frame() -> pandas.DataFrame:
    theta, data = known.table(2000)
    other = np.random.default_rng(2).normal(size=2000)
    return pandas.DataFrame({"<mu>": theta[:, 0], "x": data[:, 0], "noise": other})


@pytest.fixture(scope="module")
def fit(frame: pandas.DataFrame) -> recal.Fit:
    return recal.fit(frame[["<mu>"]], frame[["x", "noise"]], seed=3, draw_count=2000)


def test_the_numbers_and_the_text_are_the_tools(
    fit: recal.Fit, frame: pandas.DataFrame, tool: Callable[..., str], tmp_path: Path
) -> None:
    frame.to_csv(tmp_path / "table.csv", index=False)
    (tmp_path / "observed.csv").write_text("x,noise\n1.5,0\n")
    fit.save(tmp_path / "saved")
    result = fit.infer([1.5, 0])
    from_table = ["--table", "table.csv", "--params", "<mu>", "--seed", "3"]
    for source in (from_table, ["--fit", "saved"]):
        text = tool("infer", *source, "--observed", "observed.csv", "--draw-count=2000", "--out=o")
        draws = np.loadtxt(tmp_path / "o/draws.csv", delimiter=",", skiprows=1)
        assert np.array_equal(draws[:, 2:], result.draws)
        assert str(result).startswith(text.rstrip())
        summary = json.loads((tmp_path / "o/summary.json").read_text())
        assert summary["held_out"] == result.summary["held_out"]


def test_a_pickle_holds_the_saved_fit_and_gives_the_same_draws(
    fit: recal.Fit, tmp_path: Path
) -> None:
    fit.save(tmp_path / "saved")
    pickled = pickle.dumps(fit)
    assert (tmp_path / "saved").read_bytes() in pickled
    assert np.array_equal(pickle.loads(pickled).infer([1, 0]).draws, fit.infer([1, 0]).draws)


def test_columns_are_matched_by_name(fit: recal.Fit) -> None:
    expected = fit.infer([1.5, 0]).draws
    named = {"noise": 0, "note": "ignored", "x": 1.5}
    for observed in (named, pandas.Series(named), pandas.DataFrame([named]), np.array([[1.5, 0]])):
        assert np.array_equal(fit.infer(observed).draws, expected)
    with pytest.raises(recal.Error, match="no column of the observed data named 'noise'"):
        fit.infer({"x": 1.5, "nose": 0})


def test_many_observations_keep_their_labels(fit: recal.Fit) -> None:
    observed = pandas.DataFrame({"who": ["b", "a"], "x": [-1, 1.5], "noise": [0, None]})
    results = fit.infer_all(observed, by="who")
    assert results.labels == ["b", "a"]
    assert np.array_equal(results[0].draws, fit.infer([-1, 0]).draws)
    assert results["a"].summary["observations"][0]["missing"] == ["noise"]
    assert np.array_equal(results.to_pandas().loc["a", "<mu>"], results[1].draws[:, 0])


def test_a_result_keeps_its_arrays_and_shows_its_report(fit: recal.Fit) -> None:
    result = fit.infer([1.5, 0])
    assert result.log_density([1.2]) - result.log_density([2.2]) == pytest.approx(0.625, abs=0.25)
    assert result.predictive(7).shape == (7, 2)
    assert list(result.to_pandas()) == ["<mu>", "weight"]
    assert "<mu>" not in result.to_html()
    assert html.escape(result.to_html()) in result._repr_html_()
    draws, copy = result.draws, result.draws.copy()
    del result
    assert np.array_equal(draws, copy) and not draws.flags.writeable


def test_draws_convert_to_arviz(fit: recal.Fit) -> None:
    pytest.importorskip("arviz")
    result = fit.infer([1.5, 0])
    assert np.array_equal(result.to_arviz().posterior["<mu>"][0], result.draws[:, 0])


def test_a_new_prior_is_scipys(fit: recal.Fit) -> None:
    result = fit.with_new_prior({"<mu>": scipy.stats.norm(0, 1)}).infer([1.5, 0])
    assert known.moments(result.draws, result.weights) == pytest.approx(
        (0.75, 0.5**0.5), abs=known.tolerance(1000)
    )
    with pytest.raises(recal.Error, match="is not one of uniform"):
        fit.with_new_prior({"<mu>": scipy.stats.t(3)})


def test_warnings_are_pythons_and_point_at_the_caller(fit: recal.Fit) -> None:
    with pytest.warns(recal.RecalWarning) as caught:
        result = fit.infer([0, 40])
    assert [str(each.message) for each in caught] == [str(each) for each in result.warnings]
    assert caught[0].filename == __file__


def test_other_threads_run_during_a_fit() -> None:
    ticks, is_over = [], threading.Event()

    def tick() -> None:
        while not is_over.wait(0.001):
            ticks.append(1)

    simulations = recal.Table(*known.table(3000))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # The lock then changes hands only when it is released.
    other = threading.Thread(target=tick)
    other.start()
    ticks.clear()
    recal.fit(simulations, method="abc", threads=1, progress=False)
    during = len(ticks)
    is_over.set()
    sys.setswitchinterval(interval)
    assert during > 0


def test_ctrl_c_stops_a_fit() -> None:
    stages = []

    def observe(stage: str, done: int, total: int) -> None:
        stages.append(stage)
        if len(stages) == 1:
            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()

    with pytest.raises(KeyboardInterrupt):
        recal.fit(*known.table(20_000), progress=observe)
    assert "testing" not in stages


def answers_of(fit: recal.Fit) -> int:
    return len(fit.infer_all([[0, 0], [1, 0]]))


def test_a_fit_answers_in_a_forked_process(fit: recal.Fit) -> None:
    assert answers_of(fit) == 2
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(answers_of, [fit]).get(timeout=60) == 2


class Tensor:
    """What the package needs of a tensor that has a gradient."""

    def __init__(self, values: list[float], has_gradient: bool = True) -> None:
        self.values, self.has_gradient = values, has_gradient

    def detach(self) -> "Tensor":
        return Tensor(self.values, has_gradient=False)

    def __array__(self) -> Any:
        assert not self.has_gradient
        return np.array(self.values, np.float32)


def test_whatever_converts_to_an_array_is_data(fit: recal.Fit) -> None:
    assert np.array_equal(fit.infer(Tensor([1.5, 0])).draws, fit.infer([1.5, 0]).draws)


def test_series_may_have_channels_and_trials_have_subjects() -> None:
    rng = np.random.default_rng(1)
    theta = rng.normal(0, 2, (3000, 1))
    series = theta[:, :, None] * [1, 0] + rng.normal(size=(3000, 3, 2))
    fitted = recal.fit(theta, series, series=True, method="abc")
    result = fitted.infer([[1, 0], [2, 0], [0, 0]])
    assert known.moments(result.draws, result.weights)[0] == pytest.approx(12 / 13, abs=0.15)
    with pytest.raises(recal.Error, match=r"shape \(2, 3\)"):
        fitted.infer(np.zeros((2, 3)))

    by_trials = recal.fit(*known.table(3000), trials=True, draw_count=1000)
    subjects = by_trials.infer_all([0, 1, 2, -1], by=["a", "a", "a", "b"])
    means = [known.moments(each.draws, each.weights)[0] for each in subjects]
    assert means == pytest.approx([12 / 13, -0.8], abs=0.15)
    assert np.array_equal(by_trials.infer([0, 1, 2]).draws, subjects[0].draws)


WRONG: list[Any] = [
    None, "text", ["a", "b"], [[1, 2], [3]], 1j, [], np.zeros((0, 2)), np.zeros((2, 2, 2, 2)),
    {}, object(), [np.inf, 0], [1, 2, 3], pandas.DataFrame({"x": ["a"], "noise": [1]}),
    pandas.Series(pandas.date_range("2020", periods=2)),
]


@pytest.mark.parametrize("wrong", WRONG, ids=range(len(WRONG)))
def test_wrong_data_are_errors(fit: recal.Fit, wrong: Any) -> None:
    theta, data = known.table(60)
    calls: list[Callable[[], object]] = [
        lambda: fit.infer(wrong),
        lambda: fit.infer_all(wrong),
        lambda: recal.fit(wrong, data),
        lambda: recal.fit(theta, wrong),
        lambda: recal.analyse(theta, data, observed=wrong),
        lambda: recal.choose({"a": (theta, data), "b": wrong}, 0),
        lambda: recal.simulate(known.noisy, wrong, 10),
        lambda: recal.recalibrate(lambda x: wrong, theta.repeat(4, axis=1), data, observed=0),
    ]
    for call in calls:
        with pytest.raises(recal.Error):
            call()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"method": "netwrok"}, "no method named 'netwrok'"),
        ({"seed": -1}, "the option seed cannot be -1"),
        ({"threads": -1}, "threads is -1"),
        ({"bounds": {"theta1": 3}}, "the option bounds cannot be"),
        ({"prior": {"theta1": scipy.stats.uniform()}}, "theta1"),
        ({"rounds": False}, "no option 'rounds'"),
    ],
)
def test_wrong_options_are_named(options: dict[str, Any], message: str) -> None:
    with pytest.raises((recal.Error, TypeError), match=message):
        recal.fit(*known.table(100), **options)
