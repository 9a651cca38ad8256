"""Gravity fields: the built-in EGM96 and GRAIL, and ICGEM, PDS SHADR and GMAT files."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import gammaln

from navcore.errors import ConfigError, DataError
from navcore.harmonics import GravityField
from navcore.text import read_text
from truthgen.reference.bodies import BODIES
from truthgen.reference.inputs import Inputs

BUILT_IN = {"EGM96": ("EGM96.gfc", "EGM96"), "GRAIL": ("GRGM1200A.gfc", "GRGM1200A")}

_Term = tuple[str, str, str, str]  # degree, order, C and S, as written


@dataclass(frozen=True)
class _Header:
    gm_m3_s2: float
    radius_m: float
    degree: int
    order: int
    normalised: bool
    first_line: int
    read_term: Callable[[str], _Term | None]


def load_field(name: str, body: str, degree: int, order: int | None, inputs: Inputs) -> GravityField:
    """The field that ``[forces.gravity.BODY]`` names."""
    key = f"forces.gravity.{body}"
    if name.upper() in BUILT_IN:
        file, model = BUILT_IN[name.upper()]
        path = inputs.catalog(file, f"{model} to degree 120")
    else:
        path = inputs.find(name, f"{key}.field")
    try:
        field = read_gravity_file(path, degree, order)
    except ConfigError as error:
        raise ConfigError(f"{key}.{error}; name a fuller file under field") from None
    expected = BODIES[body]
    if (
        abs(field.gm_m3_s2 / expected.gm_m3_s2 - 1) > 0.01
        or abs(field.radius_m / expected.radius_m - 1) > 0.01
    ):
        raise ConfigError(
            f"{key}.field: {name} has GM {field.gm_m3_s2:.6g} m3/s2 and radius {field.radius_m:.7g} m, which "
            f"are not those of the {body} ({expected.gm_m3_s2:.6g}, {expected.radius_m:.7g})"
        )
    return field


def read_gravity_file(path: Path, degree: int | None = None, order: int | None = None) -> GravityField:
    """A field cut to ``degree`` and ``order`` (default: whole). The format is told from the contents.

    Coefficients are used in the tide system in which they were published.
    """
    lines = read_text(path, ascii_data=True).split("\n")
    header = _read_header(lines, path)
    degree = header.degree if degree is None else degree
    order = min(degree, header.order) if order is None else order
    for what, wanted, held in (("degree", degree, header.degree), ("order", order, header.order)):
        if wanted > held:
            raise ConfigError(f"{what}: {wanted} is more than the {held} that {path.name} holds")

    coefficients = np.zeros((2, degree + 1, degree + 1))
    found = np.zeros((degree + 1, degree + 1), bool)
    for number, n, m, cosine, sine in _terms(lines, header, degree, path):
        if found[n, m]:
            raise DataError(f"{path}, line {number}: degree {n} and order {m} are given twice")
        coefficients[:, n, m], found[n, m] = (cosine, sine), True
    missing = np.argwhere(np.tril(~found)[2:, : order + 1])
    if len(missing):
        raise DataError(
            f"{path}: degree {missing[0, 0] + 2}, order {missing[0, 1]} is missing; is it cut short?"
        )
    if not header.normalised:
        coefficients *= _normalising_factors(degree)
    coefficients[0, 0, 0] = 1.0
    return GravityField(path.stem, header.gm_m3_s2, header.radius_m, *coefficients).truncated(degree, order)


def _terms(
    lines: list[str], header: _Header, degree: int, path: Path
) -> Iterator[tuple[int, int, int, float, float]]:
    for number, line in enumerate(lines[header.first_line :], header.first_line + 1):
        try:
            term = header.read_term(line) if line.strip() else None
            if term and int(term[0]) <= degree:
                n, m, cosine, sine = int(term[0]), int(term[1]), _number(term[2]), _number(term[3])
                if not 0 <= m <= n:
                    raise ValueError(f"order {m} is not from 0 to the degree")
                # Real terms past the first are under 0.002, so this is a number that lost its exponent.
                if n > 0 and max(abs(cosine), abs(sine)) > 0.01:
                    raise ValueError("a coefficient is far too large; is the line cut short?")
                yield number, n, m, cosine, sine
        except ValueError as error:
            raise DataError(f"{path}, line {number}: {error}") from None


def _number(text: str) -> float:
    value = float(text.upper().replace("D", "E"))
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()} is not a finite number")
    return value


def _normalising_factors(degree: int) -> np.ndarray:
    n, m = np.tril_indices(degree + 1)
    factors = np.zeros((degree + 1, degree + 1))
    log_ratio = gammaln(n + m + 1) - gammaln(n - m + 1)
    factors[n, m] = np.exp(0.5 * log_ratio) / np.sqrt(np.where(m == 0, 1, 2) * (2 * n + 1))
    return factors


def _read_header(lines: list[str], path: Path) -> _Header:
    for index, line in enumerate(lines):
        start = line.strip().lower()
        try:
            if start.startswith("end_of_head"):
                return _icgem_header(lines, index)
            if start.startswith("potfield"):
                return _gmat_header(line.strip(), index)
            if start.count(",") >= 5 and re.fullmatch(r"[\d\s,.+\-ed]+", start):
                return _shadr_header(start, index)
        except ValueError as error:
            raise DataError(f"{path}, header ending on line {index + 1}: {error}") from None
    raise DataError(f"{path}: not an ICGEM (.gfc), PDS SHADR (.tab, .sha) or GMAT (.cof) gravity file")


def _icgem_header(lines: list[str], end: int) -> _Header:
    keys: dict[str, str] = {}
    for words in (line.lower().split() for line in lines[:end]):
        if words and words[0].startswith("begin_of_head"):
            keys.clear()  # what came before was free text
        elif len(words) >= 2:
            keys[words[0].removeprefix("earth_")] = words[1]
    if missing := [key for key in ("gravity_constant", "radius", "max_degree") if key not in keys]:
        raise ValueError(f"it has no {missing[0]}")
    norm = keys.get("norm", "fully_normalized")
    if norm not in ("fully_normalized", "unnormalized"):
        raise ValueError(f"norm is {norm!r}, not fully_normalized or unnormalized")
    gm, radius, degree = _number(keys["gravity_constant"]), _number(keys["radius"]), int(keys["max_degree"])
    return _Header(gm, radius, degree, degree, norm == "fully_normalized", end + 1, _icgem_term)


def _icgem_term(line: str) -> _Term:
    words = line.split()
    if words[0].lower() in ("gfct", "trnd", "dot", "acos", "asin"):
        raise ValueError("time-variable coefficients are not supported; use a static field")
    if words[0].lower() != "gfc" or len(words) < 5:
        raise ValueError("expected 'gfc degree order C S'")
    return words[1], words[2], words[3], words[4]


def _gmat_header(line: str, index: int) -> _Header:
    _, gm, radius, normalised = line[14:].split()
    sizes = int(line[8:11]), int(line[11:14])
    return _Header(_number(gm), _number(radius), *sizes, _number(normalised) == 1.0, index + 1, _gmat_term)


def _gmat_term(line: str) -> _Term | None:
    line = line.strip()
    if line.upper().startswith(("END", "C")):
        return None
    if not line.upper().startswith("RECOEF"):
        raise ValueError("expected a RECOEF record")
    # Fixed columns: from degree 100, or with a negative S, the fields touch.
    return line[6:11], line[11:14], line[14:38], line[38:59] or ("0" if int(line[11:14]) == 0 else "")


def _shadr_header(line: str, index: int) -> _Header:
    fields = line.split(",")
    radius, gm = _number(fields[0]), _number(fields[1])
    if radius < 1e5:  # the standard says kilometres; some producers write metres
        radius, gm = radius * 1e3, gm * 1e9
    if int(fields[5]) not in (0, 1):
        raise ValueError(f"normalisation state {int(fields[5])} is neither 0 nor 1")
    return _Header(gm, radius, int(fields[3]), int(fields[4]), int(fields[5]) == 1, index + 1, _shadr_term)


def _shadr_term(line: str) -> _Term:
    fields = line.split(",")
    if len(fields) < 4:
        raise ValueError("expected 'degree, order, C, S'")
    return fields[0], fields[1], fields[2], fields[3]
