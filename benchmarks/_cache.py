"""Keeps a peer's results between runs, in the folder that CEOPT_PEER_CACHE names, if any."""

import os
from pathlib import Path

import numpy as np


def cached(name, compute, *arguments):
    folder = os.environ.get("CEOPT_PEER_CACHE")
    if not folder:
        return np.asarray(compute(*arguments))
    path = Path(folder) / f"{''.join(c if c.isalnum() else '-' for c in name)}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, compute(*arguments))
    return np.load(path)
