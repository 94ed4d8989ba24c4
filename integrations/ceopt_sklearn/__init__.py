"""Mixture models by cross-entropy search, as a scikit-learn estimator."""
