"""A dataset's runs flown again from its manifest, for the states that lie between its rows."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from scipy.spatial.transform import Rotation

from navcore.arrays import Floats, Ints
from navcore.columns import ORBIT, POSITION
from navcore.dataset.tables import Dataset, seconds_since
from navcore.doubts import collected
from navcore.errors import DataError, UserError
from navcore.user_code import loading
from truthgen.campaigns.campaign import Campaign, prepare
from truthgen.campaigns.regeneration import stored_scenario
from truthgen.exports.true_path import TruePath
from truthgen.geometry import lengths
from truthgen.scenario.loading import load_scenario
from truthgen.streams import Streams

_SAME_FLIGHT_M = 0.1  # another processor rounds otherwise, and a flight magnifies that


@dataclass(frozen=True)
class Reflight:
    dataset: Dataset
    data: Sequence[str | Path]
    _campaigns: dict[bool, Campaign | UserError] = field(default_factory=dict)

    def path(self, run: int, t_tai_ns: Ints, states: Floats) -> TruePath:
        """Raises `UserError` with the cause, unless the flight passes through these true states."""
        with collected(passes_on=False):  # the manifest has told of what the flight warns of
            # Sensors seldom move the vehicle, and may need files or code of their own.
            with contextlib.suppress(UserError):
                return self._checked(self._campaign(with_sensors=False), run, t_tai_ns, states)
            return self._checked(self._campaign(with_sensors=True), run, t_tai_ns, states)

    def attitudes(self, run: int, t_tai_ns: Ints, states: Floats, wanted_tai_ns: Ints) -> Rotation:
        """The true attitude at the wanted times, on the flight that `path` finds."""
        trajectory = self.path(run, t_tai_ns, states).trajectory
        campaign = next(one for one in reversed(self._campaigns.values()) if isinstance(one, Campaign))
        with collected(passes_on=False):
            flight = campaign.settle(trajectory, Streams(campaign.scenario.seed, run))
        return flight.attitude(seconds_since(self.dataset.manifest.epoch_tai_ns, wanted_tai_ns))

    def _checked(self, campaign: Campaign, run: int, t_tai_ns: Ints, states: Floats) -> TruePath:
        trajectory = campaign.mission.fly(Streams(campaign.scenario.seed, run))
        epoch_tai_ns = self.dataset.manifest.epoch_tai_ns
        t_s = seconds_since(epoch_tai_ns, t_tai_ns)
        if trajectory.knots_s[0] <= t_s[0] and t_s[-1] <= trajectory.knots_s[-1]:
            offsets = states - trajectory.state(t_s)[:, : len(ORBIT)]
            if lengths(offsets[:, : len(POSITION)]).max() <= _SAME_FLIGHT_M:
                return TruePath(trajectory, epoch_tai_ns, t_s, offsets)
        raise DataError("its scenario gives another flight with this release and these input files")

    def _campaign(self, with_sensors: bool) -> Campaign:
        """Prepared, or found wanting, only once."""
        if self.dataset.manifest.scenario is None:
            raise DataError("the manifest has no scenario")
        if with_sensors not in self._campaigns:
            document = stored_scenario(self.dataset.manifest)
            if not with_sensors:
                document |= {"sensors": {}, "filters": {}}
            beside = [self.dataset.path.absolute().parent] if isinstance(self.dataset.path, Path) else []
            try:
                with loading(only=list(self.dataset.code)):
                    self._campaigns[with_sensors] = prepare(load_scenario(document), self.data, beside)
            except UserError as error:
                self._campaigns[with_sensors] = error
        if isinstance(campaign := self._campaigns[with_sensors], UserError):
            raise campaign.with_traceback(None)
        return campaign
