"""Find the fits that a folder lacks, have workers compute them, and store each as it arrives."""

import contextlib
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass

import numpy as np

from cmu_sim.arrays import Mask
from cmu_sim.errors import RunError
from cmu_sim.study.folder import Notify, RunFolder
from cmu_sim.study.registry import Plugin
from cmu_sim.study.replication import Task
from cmu_sim.study.store import Key, Row

# Computes tasks in any order, and yields each one's rows. Raises BrokenExecutor if a worker died.
Workers = Callable[[Iterable[Task]], Generator[list[Row], None, None]]

_MAX_DEATHS = 3


@dataclass(frozen=True)
class Listener:
    """`progress` gets the replications stored and wanted. `check` may raise to keep one from the store."""

    progress: Callable[[int, int], object]
    notify: Notify
    check: Callable[[], object]


@dataclass(frozen=True)
class _Missing:
    """For one design: which of its keys (rows) each replication (columns) lacks."""

    keys: list[Key]
    lacks: Mask


def compute_missing(
    folder: RunFolder, workers: Workers, solver: str, plugins: tuple[Plugin, ...], listener: Listener
) -> int:
    """Returns the number of fits that were computed. A stored fit, failed or not, is never computed again."""
    config = folder.manifest.config
    wanted, computed, deaths = len(config.designs()) * config.replications, 0, 0
    while True:
        missing = _find_missing(folder)
        done = wanted - sum(int(design.lacks.any(axis=0).sum()) for design in missing)
        if done == wanted:
            return computed
        folder.mark_incomplete()
        listener.progress(done, wanted)
        try:
            with contextlib.closing(workers(_tasks(folder, missing, solver, plugins))) as results:
                for rows in results:
                    listener.check()
                    folder.store.append(rows)
                    done, computed = done + 1, computed + len(rows)
                    listener.progress(done, wanted)
            return computed
        except BrokenExecutor:
            deaths += 1
            if deaths == _MAX_DEATHS:
                raise RunError(
                    "Workers keep dying: they may lack memory (lower --jobs), or a plugin may crash."
                ) from None
            listener.notify("A worker died. Starting new ones for what is missing.")


def _find_missing(folder: RunFolder) -> list[_Missing]:
    config = folder.manifest.config
    results = folder.store.read(config.replications)
    missing = []
    for design in config.designs():
        keys = folder.manifest.keys(design)
        lacks = np.ones((len(keys), config.replications), bool)
        for row, key in zip(lacks, keys, strict=True):
            row[results.fits(key)["replication"].astype(int)] = False
        missing.append(_Missing(keys, lacks))
    return missing


def _tasks(
    folder: RunFolder, missing: list[_Missing], solver: str, plugins: tuple[Plugin, ...]
) -> Iterator[Task]:
    """Designs take turns, so that the time estimate is fair and an unfinished run covers them all."""
    config = folder.manifest.config
    for replication in range(config.replications):
        for design in missing:
            if keys := tuple(design.keys[place] for place in np.flatnonzero(design.lacks[:, replication])):
                yield Task(config, keys[0].design, replication, keys, solver, plugins)
