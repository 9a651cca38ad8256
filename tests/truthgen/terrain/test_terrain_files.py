"""Validation of the readers, against LOLA's check values, PROJ and files of known content."""

import hashlib

import numpy as np
import pytest
import rasterio.warp
from scipy.ndimage import map_coordinates

from navcore.errors import CoverageError, DataError
from truthgen.terrain.packaged import PackagedGrid

MOON = "+proj=longlat +R=1737400"
M_PER_DEG = 1737400 * np.pi / 180
COUNTS = np.random.default_rng(0).integers(-9000, 9000, (36, 72)).astype("<i2")
METRES = COUNTS / 2
LATITUDE, LONGITUDE = np.meshgrid(87.5 - 5 * np.arange(36), 2.5 + 5 * np.arange(72), indexing="ij")
SINGLE_M = 1e-3  # tiles are in single precision


def ldem(shared, n):
    return np.fromfile(shared / f"data/dem/LDEM_{n}.IMG", "<i2").reshape(180 * n, 360 * n)


@pytest.mark.parametrize(
    ("name", "n", "lowest_m", "highest_m", "apollo_11_m"),
    [("LDEM_4.LBL", 4, -8878.5, 10504.0, -1922), ("LDEM_16.IMG", 16, -9075.0, 10791.5, -1926)],
)
def test_lola_check_values(shared, terrain, name, n, lowest_m, highest_m, apollo_11_m):
    lola = terrain(shared / "data/dem" / name)
    assert lola.native_px_per_deg == n
    assert {record.name for record in lola.world.inputs.records.values()} == {
        f"LDEM_{n}.LBL",
        f"LDEM_{n}.IMG",
    }
    globe = lola.tile(np.zeros(1), np.zeros(1), 6e6)
    assert (globe.heights_m.min(), globe.heights_m.max()) == (lowest_m, highest_m)
    if n == 16:
        summit = globe.grid.place(*np.unravel_index(globe.heights_m.argmax(), globe.heights_m.shape))
        assert np.degrees(summit) == pytest.approx([5.41, 201.34], abs=0.005)  # as printed
    site = np.radians([[0.67416], [23.47314]])
    tile = lola.tile(*site, 0.0)
    bilinear_m = map_coordinates(tile.heights_m, tile.grid.locate(*site), order=1)
    assert bilinear_m == pytest.approx([apollo_11_m], abs=0.5)  # as printed


def test_lola_as_a_geotiff_from_180_west(shared, terrain, geotiff, heights):
    copy = terrain(geotiff(np.roll(ldem(shared, 4), 720, axis=1), -180, 90, 0.25, scales=0.5))
    rng = np.random.default_rng(1)
    places = np.r_[rng.uniform(-90, 90, 500), 90, -90, 1, 1], np.r_[rng.uniform(-360, 360, 502), 0, 180]
    expected_m = heights(terrain(shared / "data/dem/LDEM_4.LBL"), *places)
    assert heights(copy, *places) == pytest.approx(expected_m, abs=1e-6)  # rounding of angles alone


def test_packaged_grid_against_ldem_16(shared, terrain):
    tile = terrain().tile(np.zeros(1), np.zeros(1), 6e6)
    averaged = terrain(shared / "data/dem/LDEM_16.LBL").tile(np.zeros(1), np.zeros(1), 6e6, 8)
    difference_m = np.roll(tile.heights_m[2:1442, 2:-2], 1440, axis=1) - averaged.heights_m[2:1442, 2:-2]
    assert np.sqrt(np.mean(difference_m**2)) == pytest.approx(33, abs=0.5)  # as stated, to the metre


@pytest.mark.parametrize(
    "plane",
    [
        "+lat_0=90 +lon_0=0",
        "+lat_0=-90 +lon_0=0",
        "+lat_0=90 +lon_0=-45 +k=0.994 +x_0=9000 +y_0=-7000",
        "+lat_0=-90 +lon_0=110 +lat_ts=-71",
    ],
)
def test_polar_file_agrees_with_cylindrical(terrain, geotiff, heights, plane):
    crs, lola = f"+proj=stere {plane} +R=1737400", terrain()
    x_m, y_m = np.meshgrid(*[sign * (500 * np.arange(160) - 39750) for sign in (1, -1)])
    longitude, latitude = np.array(rasterio.warp.transform(crs, MOON, x_m.ravel(), y_m.ravel()))
    polar = terrain(
        geotiff(heights(lola, latitude, longitude).reshape(160, 160), -4e4, 4e4, 500, crs, units="m")
    )
    nodes = np.flatnonzero(np.hypot(x_m, y_m) < 3e4)
    expected_m = heights(lola, latitude[nodes], longitude[nodes])
    assert heights(polar, latitude[nodes], longitude[nodes]) == pytest.approx(expected_m, abs=SINGLE_M)


GEOTIFFS = {
    "radii in km": (1737.4 + METRES / 1000, 0, 90, 5, {"units": "km"}),
    "radii with no unit": (1737400 + METRES, 0, 90, 5, {}),
    "km by its offset": (COUNTS, 0, 90, 5, {"scales": 0.0005, "offsets": 1737.4}),
    "offset heights": ((COUNTS + 20000).astype("u2"), 0, 90, 5, {"scales": 0.5, "offsets": -10000}),
    "south first": (METRES[::-1], 0, -90, 5, {"down": -5}),
    "points": (METRES, 0, 90, 5, {"registration": "Point"}),
    "IAU code": (METRES, 0, 90, 5, {"crs": "IAU_2015:30100"}),
    "IAU plane": (
        np.roll(METRES, 36, 1),
        -180 * M_PER_DEG,
        90 * M_PER_DEG,
        151616.8,
        {"crs": "IAU_2015:30110"},
    ),
    "standard parallel, km": (
        *(METRES, -0.09 * M_PER_DEG, 0.09 * M_PER_DEG, 0.0025 * M_PER_DEG),
        {"crs": "+proj=eqc +lat_ts=60 +lon_0=180 +R=1737400 +units=km", "down": 0.005 * M_PER_DEG},
    ),
}


@pytest.mark.parametrize("case", GEOTIFFS.values(), ids=GEOTIFFS)
def test_geotiff_conventions(terrain, geotiff, heights, case):
    found_m = heights(terrain(geotiff(*case[:4], **case[4])), LATITUDE, LONGITUDE)
    assert found_m == pytest.approx(METRES, abs=SINGLE_M)


def test_grid_with_nodes_on_the_poles_and_both_ends(terrain, geotiff, heights):
    def ground_m(latitude_deg, longitude_deg):
        latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
        return 1000 * (np.cos(latitude) * np.sin(longitude + 1) + np.sin(latitude))

    nodes = terrain(geotiff(ground_m(np.arange(90, -91, -1)[:, None], np.arange(-180, 181)), -180.5, 90.5, 1))
    places = np.meshgrid([90, 89.7, 88.6, 3.3, -89.2, -90], [179.6, 180, -179.7, 20])
    # Catmull-Rom errs by 0.016 h^3 f''' each way, 0.1 mm here; the cap's plane, by h^2 f''/2, 0.15 m.
    assert heights(nodes, *places) == pytest.approx(ground_m(*places), abs=0.15)


FLOATS = {"LSB_INTEGER": "PC_REAL", "BITS = 16": "BITS = 32", "BYTES = 144": "BYTES = 288"}
PRODUCTS = {
    "plain": (COUNTS, {}),
    "as typed": (COUNTS, {"SMALL.IMG": "small.img", "LSB_INTEGER": "lsb_integer", "\n": " \r\n"}),
    "doubles": (COUNTS.astype(">f8"), {"LSB_INTEGER": "IEEE_REAL", "= 16": "= 64", "= 144": "= 576"}),
    "big-endian": (COUNTS.astype(">i2"), {"LSB": "MSB"}),
    "heights": (COUNTS, {"  OFFSET = 1737400.\n": ""}),
    "km": (METRES.astype("<f4"), FLOATS | {"METER": "KILOMETER", "= 0.5": "= 0.001", "1737400.": "1737.4"}),
    "scale in km": (COUNTS, {"151616.8 <m/pix>": "151.6168 <km/pixel>"}),
    "header record": (np.vstack([COUNTS[-1:], COUNTS]), {'"SMALL.IMG"': '("SMALL.IMG", 2)'}),
    "from 180 W": (
        np.roll(COUNTS, 36, 1),
        {"LONGITUDE = 0": "LONGITUDE = -180", "LONGITUDE = 180": "LONGITUDE = 0", "= 360": "= 180"},
    ),
}


@pytest.mark.parametrize("case", PRODUCTS.values(), ids=PRODUCTS)
def test_pds_conventions(terrain, pds, heights, case):
    image = pds(*case).with_suffix(".IMG")
    small = terrain(image)
    assert heights(small, LATITUDE, LONGITUDE) == pytest.approx(METRES, abs=SINGLE_M)
    assert small.world.inputs.records[image].sha256 == hashlib.sha256(image.read_bytes()).hexdigest()


@pytest.mark.parametrize("sign", [1, -1])
def test_polar_pds_product(terrain, pds, heights, sign):
    changes = {
        "SIMPLE CYLINDRICAL": "POLAR STEREOGRAPHIC",
        "CENTER_LATITUDE = 0": f"CENTER_LATITUDE = {90 * sign}",
        "CENTER_LONGITUDE = 180": "CENTER_LONGITUDE = 0",
        "151616.8": "80",
        "= 0.2 ": "= 379.04 ",
    }
    # Four and a half cells to the right of the pole and seven and a half above it.
    latitude_deg = sign * (90 - np.degrees(2 * np.arctan(80 * np.hypot(4.5, 7.5) / (2 * 1737400))))
    longitude_deg = np.degrees(np.arctan2(4.5, -sign * 7.5))
    found_m = heights(terrain(pds(COUNTS, changes)), latitude_deg, longitude_deg)
    assert found_m == pytest.approx(METRES[10, 40], abs=SINGLE_M)


def test_no_data_is_nan_at_every_level(terrain, pds, geotiff, heights):
    holed = COUNTS.copy()
    holed[17, 20] = -32768
    for path in (pds(holed), geotiff(holed, 0, 90, 5, nodata=-32768, scales=0.5)):
        for level in (0.1, None, 0.8):
            assert list(np.isnan(heights(terrain(path), [2.5, 2.5], [102.5, 140], level))) == [True, False]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"= MOON": "= MARS"}, "another body"),
        ({"1737.4 <km>": "3396.19 <km>"}, "another body"),
        ({'"EAST"': '"WEST"'}, "not EAST"),
        ({"MEAN EARTH/POLAR": "PRINCIPAL"}, "principal axes"),
        ({"METER": "DEGREE"}, "not in metres"),
        ({"METER": "KILOMETER"}, "the Moon does not have"),
        ({"LSB": "MSB"}, "byte order"),
        ({"= 0.5": "= 0,5"}, "not a number"),
        ({"= 0.5": '= "0.5"'}, "SCALING_FACTOR is read as"),
        ({"= 17.5 <pix>": '= "17.5"'}, "LINE_PROJECTION_OFFSET is in quotes"),
        ({"BITS = 16": "BITS = 32"}, "integers must have 16 bits"),
        ({"= 0.5": "= 0.0005 <km>"}, "both 'METER' and 'KM'"),
        ({"1737400.": "1737.4"}, "radius in kilometres, but its unit is the metre"),
        ({"  UNIT": "  LINE_SUFFIX_BYTES = 4\n  UNIT"}, "LINE_SUFFIX_BYTES is not 0"),
        ({"  UNIT": "  LINE_DISPLAY_DIRECTION = UP\n  UNIT"}, "is not DOWN"),
        ({"= 35.5": "= 36.5"}, "WESTERNMOST_LONGITUDE"),
        ({"  CENTER_LONGITUDE = 180 <deg>\n": ""}, "lacks CENTER_LONGITUDE"),
        ({"SIMPLE CYLINDRICAL": "SINUSOIDAL"}, "projection is 'sinu'"),
        ({"SMALL.IMG": "GONE.IMG"}, "image is missing"),
    ],
)
def test_refused_labels(terrain, pds, changes, cause):
    with pytest.raises(DataError, match=rf"^terrain\.dem: .*SMALL\.LBL: .*{cause}"):
        terrain(pds(COUNTS, changes))


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (METRES, {"crs": "EPSG:4326"}, "another body"),
        (METRES, {"crs": "+proj=longlat +R=1738000"}, "in doubt"),
        (METRES, {"crs": None}, "where its cells lie"),
        (METRES, {"down": 6}, "beyond a pole"),
        (METRES / 1000, {}, "terrain.dem_unit"),
        (np.where(LATITUDE > 80, -9999, METRES), {}, "no-data value"),
    ],
)
def test_refused_geotiffs(terrain, geotiff, values, options, cause):
    with pytest.raises(DataError, match=rf"^terrain\.dem: .*dem\.tif: .*{cause}"):
        terrain(geotiff(values, 0, 90, 5, **options))


def test_unit_settles_a_doubt_but_never_overrules(terrain, geotiff, pds, heights):
    in_km = terrain(geotiff(METRES / 1000, 0, 90, 5), dem_unit="km")
    assert heights(in_km, LATITUDE, LONGITUDE) == pytest.approx(METRES, abs=SINGLE_M)
    with pytest.raises(DataError, match="gives its unit as 'METER'"):
        terrain(pds(COUNTS), dem_unit="km")


def test_missing_and_truncated_files(terrain, pds, geotiff, tmp_path):
    with pytest.raises(DataError, match=r"^terrain\.dem: cannot find"):
        terrain(tmp_path / "LDEM_128.LBL")
    label = pds(COUNTS.ravel()[:-1])
    with pytest.raises(DataError, match="truncated: it has 5,182 bytes"):
        terrain(label)
    label.unlink()
    with pytest.raises(DataError, match="needs its label"):
        terrain(label.with_suffix(".IMG"))
    tiff = geotiff(METRES, 0, 90, 5)
    tiff.write_bytes(tiff.read_bytes()[:-2000])
    with pytest.raises(DataError, match="truncated"):
        terrain(tiff)


@pytest.mark.parametrize("west_deg", [-20, 340])
def test_regional_file_over_the_prime_meridian(terrain, geotiff, heights, west_deg):
    region = terrain(geotiff(METRES, west_deg, 18, 1))
    found_m = heights(region, [0.5, 0.5, 0.5], [-3.5, 356.5, 10.5], margin_m=3e6)
    assert found_m == pytest.approx(METRES[17, [16, 16, 30]], abs=SINGLE_M)
    with pytest.raises(CoverageError, match=r"^terrain\.dem: dem\.tif does not cover.* 1 of 2 .*-18 to 18 N"):
        heights(region, [0, 0], [10, 60])


@pytest.mark.parametrize("keyword", ["MISSING_CONSTANT", "INVALID_CONSTANT", "NULL", "CORE_NULL"])
def test_each_keyword_for_no_data_is_honoured(terrain, pds, keyword):
    small = terrain(pds(COUNTS, {"  UNIT": f"  {keyword} = {COUNTS[3, 4]}\n  UNIT"}))
    assert np.array_equal(np.isnan(small.data.read(range(36), range(72))), np.equal(COUNTS, COUNTS[3, 4]))


def test_a_damaged_packaged_grid_is_named(tmp_path):
    np.savez(path := tmp_path / "moon_dem.npz", elev_km=METRES)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(DataError, match=r"moon_dem\.npz is damaged"):
        PackagedGrid(path).read(range(1), range(1))
