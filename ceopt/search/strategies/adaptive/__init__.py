"""The self-tuning search for any space that has numbers in it."""

from ceopt.search.strategies.adaptive.strategy import Adaptive

__all__ = ["Adaptive"]
