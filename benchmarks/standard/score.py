"""Prints each task's mean C2ST by both classifiers, for the draws that `standard --draws` wrote.

usage: score.py REFERENCE_FOLDER DRAWS_FOLDER

Needs Debian's python3-sklearn and python3-pandas, and libopenblas0-serial to finish in minutes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import KFold
from sklearn.neural_network import MLPClassifier

SAME_POSTERIOR = {"slcp_distractors": "slcp", "bernoulli_glm_raw": "bernoulli_glm"}


def c2st(exact: NDArray[np.float64], draws: NDArray[np.float64]) -> list[float]:
    """How often the benchmark's neural classifier, and then sbi's forest, tell the samples apart.

    Each is scored on one of the benchmark's five folds.
    """
    points = ((np.r_[exact, draws] - exact.mean(0)) / exact.std(0)).astype("f4")
    labels = np.r_[np.zeros(len(exact)), np.ones(len(draws))]
    train, test = next(KFold(5, shuffle=True, random_state=1).split(points))
    width = 10 * exact.shape[1]
    classifiers = (MLPClassifier((width, width), max_iter=10000, random_state=1),
                   RandomForestClassifier(random_state=1))
    return [float(each.fit(points[train], labels[train]).score(points[test], labels[test]))
            for each in classifiers]


def score(references: Path, folder: Path) -> list[float]:
    """The C2ST of one observation's folder. Weighted draws are resampled."""
    task = SAME_POSTERIOR.get(folder.parent.name, folder.parent.name)
    source = references / task / "files" / f"num_observation_{folder.name}"
    exact = pandas.read_csv(source / "reference_posterior_samples.csv.bz2").to_numpy()
    table = pandas.read_csv(folder / "draws.csv").drop(columns="observation")
    weights = table.pop("weight")
    if len(table) != len(exact) or weights.nunique() > 1:
        table = table.sample(len(exact), replace=True, weights=weights, random_state=1)
    return c2st(exact, table.to_numpy())


def main() -> None:
    """Scores every folder DRAWS_FOLDER/TASK/OBSERVATION."""
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    for task in sorted(Path(sys.argv[2]).iterdir()):
        scores = [score(Path(sys.argv[1]), folder) for folder in sorted(task.iterdir())]
        for name, own in zip(("neural", "forest"), zip(*scores)):
            each = " ".join(f"{value:.3f}" for value in own)
            print(f"{task.name:24} {name} {np.mean(own):.3f}  {each}", flush=True)


if __name__ == "__main__":
    main()
