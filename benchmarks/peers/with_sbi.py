"""Fits one of sbi's methods with its defaults, on one thread, and draws from its posteriors.

usage: with_sbi.py NPE|NLE|MNLE FOLDER DRAWS

FOLDER holds parameters.csv, data.csv, bounds.csv (of a uniform prior) and observed_N.csv. Each of
the last gets its draws_N.csv. It prints the processor seconds of the fit and the first answer.
"""

import contextlib
import os
import sys
import time
from pathlib import Path

import numpy as np
import torch
from sbi import inference, utils


def read(name: str | Path) -> torch.Tensor:
    """The numbers of a CSV file with a header."""
    return torch.tensor(np.loadtxt(name, np.float32, delimiter=",", skiprows=1, ndmin=2))


def run(method: str, draws: int) -> float:
    """Writes the draws, and returns the seconds."""
    parameters, data, bounds = read("parameters.csv"), read("data.csv"), read("bounds.csv")
    start = time.process_time()
    trainer = getattr(inference, method)(utils.BoxUniform(*bounds), show_progress_bars=False)
    trainer.append_simulations(parameters, data).train()
    posterior = trainer.build_posterior()
    seconds = []
    for path in sorted(Path().glob("observed_*.csv")):
        sample = posterior.sample((draws,), x=read(path), show_progress_bars=False)
        seconds.append(time.process_time() - start)
        np.savetxt(path.name.replace("observed", "draws"), sample.numpy(), delimiter=",")
    return seconds[0]


def main() -> None:
    """Keeps sbi's messages off the output, and its logs in the folder."""
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    os.chdir(sys.argv[2])
    torch.set_num_threads(1)
    torch.manual_seed(1)
    with contextlib.redirect_stdout(sys.stderr):
        seconds = run(sys.argv[1], int(sys.argv[3]))
    print(seconds)


if __name__ == "__main__":
    main()
