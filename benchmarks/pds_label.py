"""The label of a made-up global LDEM product. The terrain tests use it too."""

_M_PER_DEG = 30323.35042


def global_label(image: str, px_per_deg: float) -> str:
    rows, columns = round(180 * px_per_deg), round(360 * px_per_deg)
    return f"""PDS_VERSION_ID = PDS3
TARGET_NAME = MOON
RECORD_TYPE = FIXED_LENGTH
RECORD_BYTES = {2 * columns}
^IMAGE = "{image}"
OBJECT = IMAGE
  LINES = {rows}
  LINE_SAMPLES = {columns}
  SAMPLE_TYPE = LSB_INTEGER
  SAMPLE_BITS = 16
  UNIT = METER
  SCALING_FACTOR = 0.5
  OFFSET = 1737400.
END_OBJECT = IMAGE
OBJECT = IMAGE_MAP_PROJECTION
  MAP_PROJECTION_TYPE = "SIMPLE CYLINDRICAL"
  A_AXIS_RADIUS = 1737.4 <km>
  B_AXIS_RADIUS = 1737.4 <km>
  C_AXIS_RADIUS = 1737.4 <km>
  POSITIVE_LONGITUDE_DIRECTION = "EAST"
  CENTER_LATITUDE = 0 <deg>
  CENTER_LONGITUDE = 180 <deg>
  MAP_RESOLUTION = {px_per_deg:g} <pix/deg>
  MAP_SCALE = {_M_PER_DEG / px_per_deg:.7g} <m/pix>
  MAXIMUM_LATITUDE = 90 <deg>
  MINIMUM_LATITUDE = -90 <deg>
  WESTERNMOST_LONGITUDE = 0 <deg>
  EASTERNMOST_LONGITUDE = 360 <deg>
  LINE_PROJECTION_OFFSET = {(rows - 1) / 2} <pix>
  SAMPLE_PROJECTION_OFFSET = {(columns - 1) / 2} <pix>
  COORDINATE_SYSTEM_NAME = "MEAN EARTH/POLAR AXIS OF DE421"
END_OBJECT = IMAGE_MAP_PROJECTION
END
"""
