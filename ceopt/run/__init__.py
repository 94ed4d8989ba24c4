"""`minimize` and `maximize`: the ask/tell loop, run in parallel and kept on disk."""

from ceopt.run.api import maximize, minimize

__all__ = ["maximize", "minimize"]
