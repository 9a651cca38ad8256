"""Opening the file that a scenario imports, by the key under which it is given."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from navcore.errors import DataError
from truthgen.formats.blame import under
from truthgen.formats.horizons import read_horizons
from truthgen.formats.oem.reading import read_oem
from truthgen.formats.recognition import recognised
from truthgen.formats.segments import Segment
from truthgen.formats.sp3.orbit import read_sp3_orbit
from truthgen.formats.stk import read_stk
from truthgen.reference.frames import EarthOrientation
from truthgen.reference.inputs import Inputs
from truthgen.scenario.schema import Scenario
from truthgen.trajectories.settings.source import Imports


@contextlib.contextmanager
def named_file(source: Imports, table: str, inputs: Inputs) -> Iterator[Path]:
    """If reading it fails and it is in another format, the message names that."""
    with under(f"{table}.{source.file_key}") as key:
        path = inputs.find(getattr(source, source.file_key or ""), key)
        try:
            yield path
        except DataError:
            found = recognised(path)
            if found is None or found.key == source.file_key:
                raise
            if found.key is None:
                mend = f"no orbit is read from it; the formats are {', '.join(source.FILE_KEYS)}"
            else:
                mend = f"give it as {table if found.key in source.FILE_KEYS else 'initial_state'}.{found.key}"
            raise DataError(f"{path} is {found.name}; {mend}") from None


def earth_orientation(scenario: Scenario, inputs: Inputs) -> EarthOrientation:
    return EarthOrientation(inputs, measured=scenario.earth_orientation == "iers")


def read_segments(source: Imports, path: Path, earth: EarthOrientation) -> list[Segment]:
    """Of any ephemeris that is a table of rows."""
    if source.sp3:
        return read_sp3_orbit(path, source.satellite, earth)
    if source.horizons:
        return read_horizons(path)
    return read_stk(path, earth) if source.stk else read_oem(path, earth)
