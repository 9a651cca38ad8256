"""NRLMSISE-00 for kernels, which call pymsis's Fortran at the address that f2py gives out.

Going through Python would cost twenty times the model itself.
"""

import ctypes
import functools
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.compiled.records import pack, unpack, width
from navcore.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from navcore.errors import DataError
from navcore.maths.vectors import Vector, multiply_transposed
from navcore.physics.commands import Motion
from navcore.physics.gravity import EARTH, body_axes
from navcore.physics.terms import Batch, Own, Term, motion_of
from truthgen.dynamics.surfaces.activity import Activity
from truthgen.dynamics.surfaces.timelines import row_start

ROUGHNESS = 1e-5
"""The relative scatter that single precision leaves in the density, with a margin."""
LOG_DENSITY = width(Motion)
"""The component of a state at which a force may be handed the logarithm of the density."""

_HIGHEST_M = 5e7  # the model's hydrogen never runs out, and air does not turn with the Earth out there
_FRAIL_M, _FRAIL_WITHIN_M, _FADING_M, _BEARABLE_AP = 112e3, 8e3, 10e3, 150.0
_SWITCHES, _AP_SWITCH, _OUTPUTS = 25, 8, 11
_ECCENTRICITY_SQUARED = EARTH_FLATTENING * (2.0 - EARTH_FLATTENING)


class _Library(NamedTuple):
    """Rows of `Activity` follow it."""

    calculate: int
    select: int
    lock: int  # the Fortran keeps its work in common blocks, and kernels run outside Python's own lock
    is_three_hourly: bool


_LIBRARY, _ACTIVITY = width(_Library), width(Activity)


def link_model(activity: Floats, is_three_hourly: bool) -> Floats:
    """The figures for `density_kg_m3`. They hold addresses, so they serve this process only."""
    import pymsis  # type: ignore[import-untyped]

    # This sets the model's switches, and shows that it still takes its arguments as `_calculate` gives them.
    noon = np.datetime64("2001-01-20T12:00")
    expected = pymsis.calculate(noon, 90.0, 0.0, 400.0, 120.0, 140.0, [[30.0] * 7], version=0).flat[0]
    probe = pack(
        Activity, start_s=0.0, midnight_s=0.0, day_of_year=20, flux_sfu=120.0, mean_flux_sfu=140.0, ap=30.0
    )
    model = np.append(pack(_Library, **_addresses(), is_three_hourly=False), probe)
    if (
        not abs(density_kg_m3(model, 43200.0, math.inf, (0.0, EARTH_RADIUS_M + 4e5, 0.0)) / expected - 1)
        < 1e-4
    ):
        raise DataError(f"pymsis {pymsis.__version__} cannot be called from kernels; install pymsis 0.13")
    return np.append(pack(_Library, **_addresses(), is_three_hourly=is_three_hourly), activity)


def log_density_term(activity: Floats, is_three_hourly: bool) -> Term:
    """Not a force: it leaves the logarithm of the density at the batch's one run as the first of the sums."""
    remake = functools.partial(log_density_term, activity, is_three_hourly)
    return Term(_log_density, link_model(activity, is_three_hourly), remake=remake)


@kernel
def _log_density(own: Own, batch: Batch) -> None:
    r_itrf_m = multiply_transposed(body_axes(batch.sky, EARTH), motion_of(batch, 0).r_m)
    batch.sums[0] = math.log(density_kg_m3(own.figures, batch.t_s, batch.until_s, r_itrf_m))


@functools.cache
def _addresses() -> dict[str, int]:
    from pymsis import msis00f

    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return {
        "calculate": pointer_of(msis00f.pymsiscalc._cpointer, None),
        "select": pointer_of(msis00f.pyinitswitch._cpointer, None),
        "lock": _LOCK,
    }


_LOCK = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))()


@kernel
def density_kg_m3(model: Floats, t_s: float, until_s: float, r_itrf_m: Vector) -> float:
    """Total mass density with anomalous oxygen. Local time is the mean Sun's."""
    library, rows = unpack(_Library, model), model[_LIBRARY:]
    now = unpack(Activity, rows[row_start(rows, _ACTIVITY, t_s, until_s) :])
    latitude_deg, longitude_deg, height_m = _geodetic(r_itrf_m)
    if not height_m < _HIGHEST_M:
        return 0.0
    place = (now.day_of_year, t_s - now.midnight_s, longitude_deg, latitude_deg, max(height_m, 0.0) / 1e3)
    _lock(library.lock)
    if library.is_three_hourly:
        _select(library.select, -1.0)
    ap = _bearable(now.ap, height_m)
    density = _calculate(library.calculate, (*place, now.flux_sfu, now.mean_flux_sfu, *ap))
    if library.is_three_hourly:
        _select(library.select, 1.0)
    _unlock(library.lock)
    return density


@kernel
def _bearable(ap: tuple[float, ...], height_m: float) -> tuple[float, ...]:
    """Near 112 km over the poles, an Ap above about 250 drives the model's temperature below zero."""
    freed = min(max((abs(height_m - _FRAIL_M) - _FRAIL_WITHIN_M) / _FADING_M, 0.0), 1.0)
    most = _BEARABLE_AP + freed * (400.0 - _BEARABLE_AP)
    a, b, c, d, e, f, g = ap
    return min(a, most), min(b, most), min(c, most), min(d, most), min(e, most), min(f, most), min(g, most)


@kernel
def _geodetic(r_m: Vector) -> tuple[float, float, float]:
    """Latitude and longitude in degrees, and height, on WGS 84: one step of Bowring's (1976) iteration."""
    x, y, z = r_m
    axial_m, polar_ratio = math.sqrt(x * x + y * y), 1.0 - EARTH_FLATTENING
    length_m = math.sqrt((polar_ratio * axial_m) ** 2 + z * z)
    cosine, sine = polar_ratio * axial_m / length_m, z / length_m  # of the reduced latitude
    north_m = z + _ECCENTRICITY_SQUARED / polar_ratio * EARTH_RADIUS_M * sine**3
    out_m = axial_m - _ECCENTRICITY_SQUARED * EARTH_RADIUS_M * cosine**3
    length_m = math.sqrt(north_m**2 + out_m**2)
    cosine, sine = out_m / length_m, north_m / length_m
    height_m = axial_m * cosine + z * sine - EARTH_RADIUS_M * math.sqrt(1.0 - _ECCENTRICITY_SQUARED * sine**2)
    return math.degrees(math.atan2(north_m, out_m)), math.degrees(math.atan2(y, x)), height_m


def _singles(builder: Any, values: list[Any]) -> list[Any]:
    """Pointers to copies in single precision, one after another on the stack."""
    first = cgutils.alloca_once(builder, ir.FloatType(), size=len(values))
    pointers = [builder.gep(first, [cgutils.int32_t(i)]) for i in range(len(values))]
    for value, pointer in zip(values, pointers, strict=True):
        builder.store(builder.fptrunc(value, ir.FloatType()), pointer)
    return pointers


def _call(builder: Any, address: Any, arguments: list[Any]) -> None:
    subroutine = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(builder.inttoptr(address, subroutine.as_pointer()), arguments)


@intrinsic
def _calculate(typing_context: Any, address: Any, inputs: Any) -> Any:
    """For one point: day, second, longitude, latitude, km, the two fluxes, and the seven of Ap."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = _singles(builder, cgutils.unpack_tuple(builder, values[1]))
        outputs = cgutils.alloca_once(builder, ir.FloatType(), size=_OUTPUTS)
        _call(
            builder, values[0], [*given[:8], outputs, cgutils.alloca_once_value(builder, cgutils.int32_t(1))]
        )
        return builder.fpext(builder.load(outputs), ir.DoubleType())

    return types.float64(types.int64, types.UniTuple(types.float64, 14)), generate


@intrinsic
def _select(typing_context: Any, address: Any, ap_switch: Any) -> Any:
    """Turn every switch on. That of Ap is 1 for the daily index and -1 for the three-hourly ones."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        switches = [values[1] if i == _AP_SWITCH else ir.DoubleType()(1.0) for i in range(_SWITCHES)]
        no_path = cgutils.alloca_once_value(builder, cgutils.int8_t(0)), cgutils.intp_t(0)  # with its length
        _call(builder, values[0], [_singles(builder, switches)[0], *no_path])
        return context.get_dummy_value()

    return types.none(types.int64, types.float64), generate


def _lock_function(name: str, result: Any, *constants: Any) -> Any:
    def typed(typing_context: Any, lock: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(result, [cgutils.voidptr_t, *(constant.type for constant in constants)])
            function = cgutils.get_or_insert_function(builder.module, kind, name)
            builder.call(function, [builder.inttoptr(values[0], cgutils.voidptr_t), *constants])
            return context.get_dummy_value()

        return types.none(types.int64), generate

    return intrinsic(typed)


_lock = _lock_function("PyThread_acquire_lock", cgutils.int32_t, cgutils.int32_t(1))  # which waits
_unlock = _lock_function("PyThread_release_lock", ir.VoidType())
