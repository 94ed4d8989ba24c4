"""Mixture models by cross-entropy search, as a scikit-learn estimator."""

from ceopt_sklearn._custom import CustomFamily
from ceopt_sklearn._estimator import CEMixture

__all__ = ["CEMixture", "CustomFamily"]
