"""Ocean tide models as the IERS gives them: changes to the normalised gravity coefficients, by wave."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.doubts import warn
from navcore.errors import DataError
from truthgen.formats.compression import read_compressed_text
from truthgen.formats.gnss_fields import parse_number

_DOODSON = re.compile(r"\d{2,3}[.,]\d{3}")
_UNIT = re.compile(r"(?i)unit\s*[=:]\s*(?:10\s*(?:\^|\*\*)|1(?:\.0*)?[ed])\s*\(?(-\d\d?)")
_COLUMNS = "expected 'Doodson name degree order C+ S+ C- S-'"


class OceanWaves(NamedTuple):
    numbers: Ints
    """Doodson's, without their point."""
    amplitudes: Floats
    """C+, S+, C- and S-, indexed [those four, wave, degree, order]."""


def read_ocean_tides(path: Path, degree: int) -> OceanWaves:
    """From degree 2 up to ``degree``, or as far as the file goes if that is less."""
    text, unit = read_compressed_text(path), None
    terms: dict[tuple[int, int, int], list[float]] = {}
    for number, line in enumerate(lines := text.split("\n"), 1):
        words = line.split()
        try:
            if words and _DOODSON.fullmatch(words[0]):
                _add_record(terms, words, degree, is_ended=number < len(lines))
                last = words
            elif terms and words and not words[0].startswith("#"):
                raise ValueError(_COLUMNS)
            elif stated := _UNIT.search(line):
                unit = 10.0 ** int(stated[1])
        except ValueError as error:
            raise DataError(f"{path}, line {number}: {error}") from None
    if not terms:
        raise DataError(f"{path}: not an ocean tide model such as fes2004_Cnm-Snm.dat; {_COLUMNS}")
    if unit is None:
        raise DataError(f"{path}: its header gives no unit; add a first line such as 'unit = 10^-11'")
    if int(last[3]) not in (0, int(last[2])):  # a whole wave ends on its highest order, or is zonal
        warn(f"{path.name} ends at degree {last[2]}, order {last[3]} of {last[1]}. Is it cut short?")
    waves, n, m = np.array(list(terms)).T
    numbers, index = np.unique(waves, return_inverse=True)
    amplitudes = np.zeros((4, len(numbers), n.max() + 1, n.max() + 1))
    amplitudes[:, index, n, m] = unit * np.array(list(terms.values())).T
    return OceanWaves(numbers, amplitudes)


def _add_record(
    terms: dict[tuple[int, int, int], list[float]], words: list[str], degree: int, is_ended: bool
) -> None:
    if len(words) == 12:
        raise ValueError("it gives heights of water; use the model's file of Cnm and Snm")
    if len(words) != 8 or not (words[2] + words[3]).isdecimal():
        raise ValueError(_COLUMNS)
    if not 2 <= (n := int(words[2])) <= degree:
        return
    if (m := int(words[3])) > n:
        raise ValueError(f"order {m} is above the degree")
    if (key := (int(re.sub(r"\D", "", words[0])), n, m)) in terms:
        raise ValueError(f"degree {n} and order {m} of wave {words[0]} are given twice")
    if not is_ended and len(words[-1].partition(".")[2]) < len(words[-2].partition(".")[2]):
        raise ValueError("the file ends within this line")
    terms[key] = [parse_number(word) for word in words[4:]]
