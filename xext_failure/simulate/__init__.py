"""Synthetic data whose joint tail probability is known exactly."""

from xext_failure.simulate.copulas import (
    MODELS,
    Model,
    frank,
    gaussian,
    logistic,
    mixture,
    reflected,
    student,
    survival_clayton,
)
from xext_failure.simulate.grid import synthetic_grid, synthetic_truth
from xext_failure.simulate.series import SETTINGS, Setting, dataset, sample

__all__ = [
    "MODELS",
    "SETTINGS",
    "Model",
    "Setting",
    "dataset",
    "frank",
    "gaussian",
    "logistic",
    "mixture",
    "reflected",
    "sample",
    "student",
    "survival_clayton",
    "synthetic_grid",
    "synthetic_truth",
]
