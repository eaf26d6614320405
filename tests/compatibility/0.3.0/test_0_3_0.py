"""The calls of the Python package of 0.3.0. Frozen: if this fails, mend the package."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np
import recal
import scipy.stats

SAVED = Path(__file__).parent


def simulator(theta: Any, rng: np.random.Generator) -> Any:
    """The parameter with noise."""
    return rng.normal(theta[0], 1)


def test_the_manuals_calls(tmp_path: Path) -> None:
    """With budgets so small that nothing is trained."""
    prior = {"mu": scipy.stats.norm(0, 2)}
    result = recal.infer(simulator, prior=prior, observed=1.5, simulations=150, seed=1)
    assert result.draws.shape == (len(result.weights), 1) and result.names == ["mu"]
    assert "mu" in result.to_pandas() and result.summary["method"] == "abc"
    result.write(tmp_path)

    table = recal.simulate(simulator, prior, 600)
    fit = pickle.loads(pickle.dumps(recal.fit(table, method="abc")))
    fit.save(tmp_path / "mu.fit")
    assert "second" in str(fit.infer_all([[1.5], [-0.3]], by=["first", "second"]))
    assert recal.Fit.load(tmp_path / "mu.fit").infer(1.5).names == ["mu"]
    assert len(recal.analyse(table, observed=1.5, accept=300).weights) == 300

    def too_narrow(data: Any, rng: np.random.Generator) -> Any:
        return rng.normal(0.8 * data[0], 0.3, size=200)

    assert "too narrow" in str(recal.recalibrate(too_narrow, table, observed=1.5, independent=True))
    wide = recal.simulate(simulator, {"mu": "normal(0,5)"}, 600, seed=1)
    choice = recal.choose({"narrow": table, "wide": wide}, observed=1.5, method="logistic")
    assert choice.models == ["narrow", "wide"] and choice.probabilities[0, 0] > 0.5


def test_saved_fits_open() -> None:
    """Those that the tool of this release wrote."""
    assert recal.Fit.load(SAVED / "likelihood.fit").infer({"x": 0.5, "y": 0.5}).names == ["a"]
    assert recal.ChoiceFit.load(SAVED / "choice.fit").choose(1.1).probabilities[0, 1] > 0.5
