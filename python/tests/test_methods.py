"""The paper's ABC, other methods' draws, and model choice."""

import pickle
import re
from collections.abc import Callable
from pathlib import Path

import known
import numpy as np
import pandas
import pytest
import scipy.stats
from known import Array

import recal


def test_abc_is_the_tools(tool: Callable[..., str], tmp_path: Path) -> None:
    theta, data = known.table(2000)
    frame = pandas.DataFrame({"rate": np.exp(theta[:, 0]), "x": data[:, 0]})
    frame.to_csv(tmp_path / "table.csv", index=False)
    (tmp_path / "observed.csv").write_text("x\n1.5\n")
    tool(*"run --table table.csv --params rate --observed observed.csv --out o".split(),
         *"--accept 500 --adjust hetero --transform rate=log".split())
    samples = np.loadtxt(tmp_path / "o/samples.csv", delimiter=",", skiprows=1)
    result = recal.analyse(
        frame.rate, frame.x, observed=1.5,
        accept=500, adjustment="hetero", transforms={"rate": (0, np.inf)},
    )
    assert np.array_equal(samples[:, [2, 1]], result.to_pandas())
    assert np.array_equal(samples[:, 3:], np.hstack([result.uncalibrated[0], result.p_values]))


def overconfident(data: Array, rng: np.random.Generator) -> Array:
    return rng.normal(known.SHRINKAGE * data[0] + 0.3, 0.7 * known.SD, 2000)


def test_another_methods_draws_are_corrected() -> None:
    result = recal.recalibrate(overconfident, *known.table(1000), observed=1.5, independent=True)
    assert known.moments(result.draws, result.weights) == pytest.approx(
        (1.5 * known.SHRINKAGE, known.SD), abs=known.tolerance(1000)
    )
    assert "too narrow" in str(result)


def test_a_failed_fit_is_left_out_and_any_other_exception_stops() -> None:
    theta, data = known.table(200)

    def failing(error: Exception) -> Callable[..., Array]:
        def draw(row: Array, rng: np.random.Generator) -> Array:
            if row[0] > 4:
                raise error
            return overconfident(row, rng)

        return draw

    with pytest.warns(recal.RecalWarning):
        result = recal.recalibrate(failing(recal.FitError("diverged")), theta, data, observed=0)
    assert len(result.draws) == (data <= 4).sum()
    with pytest.raises(recal.Error, match=f"row {np.argmax(data > 4) + 1}: KeyError") as caught:
        recal.recalibrate(failing(KeyError("bug")), theta, data, observed=0)
    assert isinstance(caught.value.__cause__, KeyError)


def test_model_probabilities_are_near_the_exact_ones() -> None:
    theta, data = known.table(4000, seed=2)
    models = {"here": recal.Table(*known.table(4000)), "there": (theta, data + 3)}
    fitted = recal.fit_choice(models, priors={"here": 1, "there": 2})
    choice = fitted.choose([0, 3], by=["low", "high"])
    here, there = (scipy.stats.norm(mean, 5**0.5).pdf([0, 3]) for mean in (0, 3))
    # A share of a thousand rows has a standard error of up to 0.016.
    assert list(choice.to_pandas()["here"]) == pytest.approx(here / (here + 2 * there), abs=0.06)
    again = pickle.loads(pickle.dumps(fitted)).choose([0, 3])
    assert np.array_equal(again.probabilities, choice.probabilities)


def test_the_manuals_code_runs(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    blocks = re.findall(r"^```python\n(.*?)^```", page.partition("## From sbi")[0], re.S | re.M)
    monkeypatch.chdir(tmp_path)
    names: dict[str, object] = {}
    exec("\n".join(blocks), names)
    assert isinstance(names["result"], recal.Inference)
