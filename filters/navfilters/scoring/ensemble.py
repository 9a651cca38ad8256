"""The mean and spread of the truth across runs: what anyone learns by flying a public scenario themselves."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from navcore.arrays import Floats, Ints, sorted_union
from navcore.columns import ORBIT, TIME, stack
from navcore.dataset.tables import SCORING_EPOCHS, TRUE_STATES, Dataset
from navcore.progress import Progress, silent
from navcore.workers import Workers

_BATCH_RUNS = 16
_QUICK_RUNS = 1000  # fewer are read in about a second, which needs no report of progress


class Ensemble:
    """Running moments at each scoring epoch (Welford, 1962), so memory does not grow with the runs."""

    def __init__(self, with_spread: bool = False) -> None:
        self.epochs_ns: Ints = np.zeros(0, np.int64)
        self.counts: Floats = np.zeros(0)
        self.means: Floats = np.zeros((0, 6))
        self.scatters: Floats = np.zeros((0, 6, 6) if with_spread else (0, 0, 0))
        """The sums of the outer products of deviations from the mean."""

    def add(self, epochs_ns: Ints, orbits: Floats) -> None:
        if not np.array_equal(epochs_ns, self.epochs_ns):  # they differ only where events end runs
            self._extend(sorted_union(self.epochs_ns, epochs_ns))
        slots = self.slots(epochs_ns)
        self.counts[slots] += 1
        before = orbits - self.means[slots]
        self.means[slots] += before / self.counts[slots, None]
        if self.scatters.size:
            self.scatters[slots] += before[:, :, None] * (orbits - self.means[slots])[:, None, :]

    def slots(self, epochs_ns: Ints) -> Ints:
        return np.searchsorted(self.epochs_ns, epochs_ns)

    def guess(self, epochs_ns: Ints, orbits: Floats) -> Floats:
        """A stand-in for the mean of endless other runs, for a run that was added. NaN where it is alone.

        Of n runs, the mean of all is too near each by a factor of sqrt(1 - 1/n), and the mean of the others
        is too far by the same factor. This lies between the two.
        """
        slots = self.slots(epochs_ns)
        counts = self.counts[slots, None]
        factors = np.sqrt(counts / np.where(counts > 1, counts - 1, np.nan))
        return orbits + factors * (self.means[slots] - orbits)

    def _extend(self, epochs_ns: Ints) -> None:
        slots = np.searchsorted(epochs_ns, self.epochs_ns)

        def extended(old: Floats) -> Floats:
            new = np.zeros((len(epochs_ns), *old.shape[1:]))
            new[slots] = old
            return new

        self.counts, self.means, self.scatters = map(extended, (self.counts, self.means, self.scatters))
        self.epochs_ns = epochs_ns


def ensemble_of(dataset: Dataset, pool: Workers, progress: Progress, with_spread: bool = False) -> Ensemble:
    ensemble, job = Ensemble(with_spread), partial(_true_orbits_of_runs, dataset)
    progress = silent if dataset.manifest.runs < _QUICK_RUNS else progress
    for epochs_ns, orbits in pool.map(job, dataset.manifest.runs, "Reading", progress, _BATCH_RUNS):
        ensemble.add(epochs_ns, orbits)
    return ensemble


def true_orbits(dataset: Dataset, run: int) -> tuple[Ints, Floats]:
    """A run's scoring epochs, and its true position and velocity there."""
    table = dataset.read(TRUE_STATES, run, columns=(TIME, *ORBIT))
    epochs_ns = dataset.read(SCORING_EPOCHS, run, columns=(TIME,))[TIME]
    return epochs_ns, stack(ORBIT, table)[np.searchsorted(table[TIME], epochs_ns)]


def _true_orbits_of_runs(dataset: Dataset, runs: range) -> Iterator[tuple[Ints, Floats]]:
    return (true_orbits(dataset, run) for run in runs)
