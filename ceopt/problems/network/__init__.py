"""Networks whose links fail at random: their unreliability, and which links to buy."""

from ceopt.problems.network.model import Network

__all__ = ["Network"]
