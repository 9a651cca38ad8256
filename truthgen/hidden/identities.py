"""Stations, landmarks, stars and satellites that are not where, or not which, the vehicle believes."""

from typing import Any, Literal

import numpy as np
from pydantic import model_validator
from scipy.spatial import KDTree

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import DIRECTION, POSITION, UNNAMED, Columns, stack
from navcore.text.config import Name
from truthgen.hidden.episodes import Episode, Fact, Share
from truthgen.hidden.readings import Note, SensorFault, Upsets
from truthgen.trajectories.settings.initial_state import Sigmas


class Misplaced(Fact):
    """Each of a sensor's stations or landmarks is off its listed place, by an amount drawn for each run."""

    type: Literal["misplaced"] = "misplaced"
    sensor: Name
    """Its name under [sensors]."""
    sigma_m: Sigmas
    """One number, or one each for east, north and up."""

    def offsets_m(self, episode: Episode[Any], sites: Columns) -> Floats:
        """On the axes of the body."""
        latitude, longitude = sites["latitude_rad"], sites["longitude_rad"]
        east = np.column_stack([-np.sin(longitude), np.cos(longitude), 0 * longitude])
        up = np.column_stack(
            [np.cos(latitude) * east[:, 1], -np.cos(latitude) * east[:, 0], np.sin(latitude)]
        )
        local_m = self.sigma_m * episode.streams.generator("offsets").standard_normal((len(up), 3))
        return np.einsum("ni,inj->nj", local_m, [east, np.cross(up, east), up])


class Misidentified(SensorFault):
    """Some measurements name another station, landmark, star or satellite, or none."""

    type: Literal["misidentified"] = "misidentified"
    wrong: Share = 0.0
    """The probability that a measurement names the nearest other target in the onboard catalogue. If there is
    no catalogue of positions, it swaps labels with another measurement of the same time."""
    missing: Share = 0.0
    """The chance that a row names none: its label is then -1, or empty."""

    @model_validator(mode="after")
    def _chances_add_up(self) -> "Misidentified":
        if not 0 < self.wrong + self.missing <= 1:
            raise ValueError("wrong and missing must add up to more than 0, and to at most 1")
        return self

    def _upset(self, episode: Episode[Any], upsets: Upsets, rows: Bools, note: Note) -> None:
        chance = episode.streams.generator("rows").random(len(rows))
        upsets.wrong |= rows & (chance < self.wrong)
        upsets.unnamed |= rows & (chance >= 1 - self.missing)
        note(self.wrong + self.missing, "")


def relabelled(
    labels: np.ndarray, sample: Ints, upsets: Upsets, places: Columns | None, key: str
) -> tuple[np.ndarray, Ints]:
    """Each row's reported label, and the order in which a sensor would list rows so labelled.

    No label comes twice at one time, none is out of order, and rows with none come last, since anything
    else would give the mistake away.
    """
    told, order = labels.copy(), np.arange(len(labels))
    nearest = _nearest(places, key)
    firsts, ends = (np.searchsorted(sample, sample, side=side) for side in ("left", "right"))
    for row in np.flatnonzero(upsets.wrong):
        if told[row] != labels[row]:  # it has changed names with an earlier row already
            continue
        peers = np.arange(firsts[row], ends[row])
        other = nearest.get(labels[row], told[peers[(row - peers[0] + 1) % len(peers)]])
        told[peers[told[peers] == other]] = labels[row]
        told[row] = other
    if nearest:
        ranks = {name: rank for rank, name in enumerate(nearest)}
        order = np.lexsort((np.array([ranks[name] for name in told]), sample))
    else:  # each label keeps its place
        order[np.lexsort((labels, sample))] = np.lexsort((told, sample))
    told[upsets.unnamed] = UNNAMED[told.dtype.kind]
    return told, order[np.lexsort((upsets.unnamed[order], sample))]


def _nearest(places: Columns | None, key: str) -> dict[Any, Any]:
    """For each name, in the order of the list, the nearest other."""
    if places is None or len(places[key]) < 2:
        return {}
    points = stack(POSITION if POSITION[0] in places else DIRECTION, places)
    pairs = KDTree(points).query(points, 2)[1]
    others = np.where(pairs[:, 0] == np.arange(len(pairs)), pairs[:, 1], pairs[:, 0])
    return dict(zip(places[key], places[key][others], strict=True))
