"""A peer's raw scores, computed once if there is a cache."""

import hashlib
import inspect
from importlib import metadata
from pathlib import Path

import numpy as np

from benchmarks.peers import Peer
from eigenwatch._values.arrays import Array
from eigenwatch.errors import InputError


def installed_version(peer: Peer) -> str:
    try:
        return metadata.version(peer.package)
    except metadata.PackageNotFoundError:
        raise InputError(
            f"{peer.name} needs {peer.package}: run pip install -e '.[bench]', or give --eigenwatch-only"
        ) from None


def peer_scores(peer: Peer, values: Array, train: int, seed: int, cache: Path | None) -> Array:
    if cache is None:
        return peer.score(values, train, seed)
    # All that shapes the scores is in the name, so stale ones are never read.
    recipe = (installed_version(peer), inspect.getsource(peer.score), values.shape, train, seed)
    digest = hashlib.sha256(repr(recipe).encode() + values.tobytes()).hexdigest()
    path = cache / f"{peer.package}-{digest[:20]}.npy"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part.npy")
        np.save(unfinished, peer.score(values, train, seed))
        unfinished.replace(path)
    return np.load(path)
