"""The cross-entropy method for optimization, mixture models and rare events."""
