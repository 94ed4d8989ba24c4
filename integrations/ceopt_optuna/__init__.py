"""The cross-entropy method as an Optuna sampler."""
