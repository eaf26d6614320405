"""Approximate Bayesian posteriors from a simulator, recalibrated and checked.

Start with `infer`, or with `fit` if you have simulations already.
"""

import os

from . import _core
from ._errors import Error, FitError, RecalWarning, SimulationError
from ._fits import ChoiceFit, Fit
from ._functions import analyse, choose, fit, fit_choice, infer, recalibrate, simulate
from ._results import Analysis, Choice, Inference, Inferences
from ._table import Table

__version__ = _core.version

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_core.end_idle_threads)

__all__ = [
    "Analysis",
    "Choice",
    "ChoiceFit",
    "Error",
    "Fit",
    "FitError",
    "Inference",
    "Inferences",
    "RecalWarning",
    "SimulationError",
    "Table",
    "analyse",
    "choose",
    "fit",
    "fit_choice",
    "infer",
    "recalibrate",
    "simulate",
]
