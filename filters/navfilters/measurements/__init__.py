"""Measurement models. To add one, write its builder in a module of its own and list it here."""

from navfilters.measurements import accelerometer, altimeter, gps, ground_station, horizon, mounted, optical
from navfilters.measurements.base import ModelBuilder

MODELS: dict[str, ModelBuilder] = {
    "star_body_angle": optical.star_body_angle,
    "angular_diameter": optical.angular_diameter,
    "body_direction": optical.body_direction,
    "gps": gps.gps,
    "accelerometer": accelerometer.accelerometer,
    "star_camera": mounted.star_camera,
    "lidar": mounted.lidar,
    "altimeter": altimeter.altimeter,
    "star_horizon": horizon.star_horizon,
    "ground_station": ground_station.ground_station,
}
