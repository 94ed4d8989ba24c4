"""The cross-entropy method as an Optuna sampler."""

from ceopt_optuna._sampler import CESampler

__all__ = ["CESampler"]
