"""Scoring submissions against a dataset, and the files and table that hold the result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.columns import RUN, TIME, concatenate
from navcore.dataset import onboard
from navcore.dataset.frames import data_frame
from navcore.dataset.tables import Dataset
from navcore.dataset.vehicles import estimated_vehicles
from navcore.doubts import collected, warn_each
from navcore.errors import ConfigError, suggestion
from navcore.physics.ephemeris import Ephemeris
from navcore.progress import Progress
from navcore.storage import parquet
from navcore.storage.remembering import remembering
from navcore.text.display import Rows, Summarised
from navcore.workers import Workers
from navfilters.estimates import Failure, FilterRecord, Submission, failure_sentences
from navfilters.scoring.bound import BoundTally
from navfilters.scoring.ensemble import ensemble_of
from navfilters.scoring.ranking import Entry, comparisons, ranks
from navfilters.scoring.references import REFERENCES, References
from navfilters.scoring.run_errors import RunErrors, check_has_truth, compare, read_truth, without_truth
from navfilters.scoring.settling import settling_times_s, stretches_of
from navfilters.scoring.tables import headline_table, with_references, with_vehicles
from navfilters.scoring.tally import FilterScores, Tally
from navfilters.scoring.vehicles import VehicleErrors, VehicleTally, compare_vehicles, read_vehicle_truths
from navfilters.scoring.verdicts import verdicts

if TYPE_CHECKING:
    import pandas

SCORES, EPOCH_SCORES, RUN_SCORES, REPORT = "scores.json", "epochs.parquet", "runs.parquet", "report.html"
_BATCH_RUNS = 4


@dataclass(frozen=True, repr=False)
class Scores(Summarised):
    """The result of `score` or `evaluate`; `filters` holds what scores.json does."""

    dataset: Dataset
    details: dict[str, FilterScores]
    bound: dict[str, Any] | None
    """The RMSEs of the posterior Cramer-Rao bound, with their intervals and phases."""
    references: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The scores of the informed filter and of the estimates that use no measurements."""
    vehicles: dict[str, dict[str, FilterScores]] = field(default_factory=dict)
    """By filter, the details of the other vehicles that it estimates."""

    @property
    def filters(self) -> dict[str, dict[str, Any]]:
        """Each filter's scores, as in scores.json."""
        return {name: scores.summary for name, scores in self.details.items()}

    @property
    def comparisons(self) -> list[dict[str, Any]]:
        """Paired differences between the submissions that are complete."""
        return comparisons(
            {name: one.samples for name, one in self.details.items() if one.summary["coverage"] == 1}
        )

    def details_of(self, filter: str) -> FilterScores:
        if filter not in self.details:
            raise ConfigError(f"there are no scores of {filter!r}; {suggestion(filter, self.details)}")
        return self.details[filter]

    def by_filter(self) -> "pandas.DataFrame":
        """A row for each filter, with those of its scores that are single figures."""
        names = dict.fromkeys(key for one in self.filters.values() for key in one if np.isscalar(one[key]))
        table = {key: [one[key] for one in self.filters.values()] for key in names}
        return data_frame({"filter": list(self.filters)} | table).set_index("filter")

    def by_epoch(self, filter: str) -> "pandas.DataFrame":
        """A filter's rows of epochs.parquet."""
        return data_frame(self.details_of(filter).epochs, self.dataset.manifest.epoch_tai_ns)

    def by_run(self, filter: str) -> "pandas.DataFrame":
        """A filter's rows of runs.parquet."""
        return data_frame(self.details_of(filter).runs)

    def _summary(self) -> tuple[str, Rows, Sequence[str]]:
        manifest = self.dataset.manifest
        return f"Scores on {manifest.name}; runs: {manifest.runs}", self.table(), self.warnings()

    def table(self) -> list[list[str]]:
        return headline_table(with_vehicles(self.rows()), self.dataset.manifest.truth_is_known)

    def rows(self) -> dict[str, Mapping[str, Any]]:
        """The filters, and then the references and the bound, by the names that tables give them."""
        return with_references(self.filters, self.references, self.bound)

    def in_doubt(self) -> list[str]:
        """The filters that failed, showed signs of trouble, lost their runs or are far from consistent."""
        return [
            name
            for name, summary in self.filters.items()
            if summary["failures"] or summary["troubles"] or verdicts(summary, self.dataset.manifest.runs)
        ]

    def warnings(self) -> list[str]:
        """What the filters warned of, what the truth shows to be wrong, and the gaps in submissions."""
        sentences = []
        for name, summary in self.filters.items():
            failed = failure_sentences([Failure(**one) for one in summary["failures"]], self.dataset.manifest)
            own = [*summary["warnings"], *failed, *verdicts(summary, self.dataset.manifest.runs)]
            sentences += [f"{name}: {text}" for text in dict.fromkeys(own)]
            if summary["unusable_rows"]:
                sentences.append(
                    f"{name}: {summary['unusable_rows']} rows count as not submitted, for a number that "
                    "is not finite or a covariance that is not positive definite."
                )
            if summary["coverage"] < 1 and self.dataset.manifest.truth_is_known:
                cost = (
                    "and the runs in which it failed count against its rank"
                    if summary["complete"]
                    else "so it ranks below every complete submission"
                )
                sentences.append(
                    f"{name}: its errors cover only {summary['coverage']:.2%} of the scoring epochs, {cost}."
                )
        return sentences

    def write(self, folder: Path) -> None:
        about = self.dataset.manifest.model_dump(
            include={"name", "description", "dataset_id", "runs", "origin", "truth_is_known", "suite"}
        )
        document = {
            "dataset": about,
            "filters": self.filters,
            "bound": self.bound,
            "references": self.references,
            "comparisons": self.comparisons,
            "warnings": self.warnings(),
        }
        (folder / SCORES).write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        for file, key, tables in (
            (EPOCH_SCORES, TIME, {name: scores.epochs for name, scores in self.details.items()}),
            (RUN_SCORES, RUN, {name: scores.runs for name, scores in self.details.items()}),
        ):
            named = [{"filter": np.full(len(table[key]), name), **table} for name, table in tables.items()]
            (folder / file).write_bytes(parquet.encode(concatenate(named)))


class _ScoredRun(NamedTuple):
    epochs_ns: Ints
    errors: list[tuple[RunErrors, dict[str, Floats]] | None]
    """With the times that they took to settle: for each submission, and then for each of `REFERENCES`."""
    bound_variances: Floats | None
    others: list[dict[str, VehicleErrors]]
    """For each submission, those of the other vehicles."""


class Scoring:
    """Workers find each run's errors with `job`. They are added up in run order, so the sums never differ."""

    def __init__(
        self,
        dataset: Dataset,
        submissions: Sequence[Submission],
        pool: Workers,
        progress: Progress,
        has_references: bool,
    ) -> None:
        check_has_truth(dataset)
        manifest, ensemble = dataset.manifest, ensemble_of(dataset, pool, progress)
        references = References(dataset, ensemble) if has_references else None
        ephemeris = onboard.read_ephemeris(dataset.vehicle_data())
        self.job = partial(_score, dataset, ephemeris, submissions, references)
        unread = [Submission(name, Path(name), FilterRecord(), _nothing, _nothing) for name in REFERENCES]
        self._dataset, self._names = dataset, [one.name for one in submissions]
        self._tallies = [Tally(one, manifest, ensemble.epochs_ns) for one in (*submissions, *unread)]
        self._fleets = [VehicleTally(one, manifest, ensemble.epochs_ns) for one in submissions]
        self._bounds = BoundTally(manifest, ensemble.epochs_ns)

    def add(self, run: _ScoredRun) -> None:
        for tally, found in zip(self._tallies, run.errors, strict=True):
            if found:
                tally.add(*found)
        for fleet, others in zip(self._fleets, run.others, strict=True):
            fleet.add(others)
        if run.bound_variances is not None:
            self._bounds.add(run.epochs_ns, run.bound_variances)

    def scores(self) -> Scores:
        details = {name: tally.scores() for name, tally in zip(self._names, self._tallies, strict=False)}
        vehicles = {name: fleet.scores() for name, fleet in zip(details, self._fleets, strict=True)}
        for name, theirs in vehicles.items() if estimated_vehicles(self._dataset.manifest) else ():
            details[name].summary["vehicles"] = {vehicle: one.summary for vehicle, one in theirs.items()}
        beside, bound = zip(REFERENCES, self._tallies[len(details) :], strict=True), self._bounds.bound()
        entries = {name: Entry(one.summary, one.samples) for name, one in details.items()}
        for name, rank in ranks(entries).items():
            details[name].summary["rank"] = rank
            details[name].epochs.update(bound.epochs if bound else {})
        summaries = {name: tally.scores().summary for name, tally in beside if tally.has_scores}
        scores = Scores(self._dataset, details, bound.summary if bound else None, summaries, vehicles)
        warn_each(scores.warnings())
        return scores


def compute_scores(
    dataset: Dataset,
    submissions: Sequence[Submission],
    pool: Workers,
    progress: Progress,
    has_references: bool = True,
) -> Scores:
    if not dataset.manifest.truth_is_known:
        return _scores_without_truth(dataset, submissions)
    scoring = Scoring(dataset, submissions, pool, progress, has_references)
    for run in pool.map(partial(map, scoring.job), dataset.manifest.runs, "Scoring", progress, _BATCH_RUNS):
        scoring.add(run)
    return scoring.scores()


def _scores_without_truth(dataset: Dataset, submissions: Sequence[Submission]) -> Scores:
    """Such a dataset has one run."""
    details = {}
    for one in submissions:
        run = without_truth(one.read_run(0), dataset, 0)
        (tally := Tally(one, dataset.manifest, run.epochs_ns)).add(run, {})
        details[one.name] = tally.scores()
        details[one.name].summary["rank"] = None
    scores = Scores(dataset, details, None)
    warn_each(scores.warnings())
    return scores


def _nothing(run: int) -> None:
    return None


def _score(
    dataset: Dataset,
    ephemeris: Ephemeris,
    submissions: Sequence[Submission],
    references: References | None,
    run: int,
) -> _ScoredRun:
    with remembering():
        truth = read_truth(dataset, ephemeris, run)
        with collected(passes_on=False):  # what a reference warns of is no doubt about an entry
            tables, variances = references.of_run(truth) if references else ({}, None)
        epochs_ns, bounds_m = (
            truth.states[TIME],
            None if variances is None else variances[:, :3].sum(1) ** 0.5,
        )
        stretches = stretches_of(dataset, run, epochs_ns, bounds_m)
        entries = [(one.read_run(run), one.path) for one in submissions]
        theirs = read_vehicle_truths(dataset, ephemeris, truth)
        others = [compare_vehicles(table, path, truth, theirs) for table, path in entries]
        errors = [
            *(compare(table, path, truth) for table, path in entries),
            *(compare(tables[name], Path(name), truth) if name in tables else None for name in REFERENCES),
        ]
        timed = [(one, settling_times_s(stretches, one.position_errors_m)) if one else None for one in errors]
    return _ScoredRun(epochs_ns, timed, variances, others)
