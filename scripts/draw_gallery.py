"""Draw the pictures of docs/gallery.md, each from run 0 of a standard scenario.

Usage: draw_gallery.py [NAME ...] [--data DIR ...]. With no name it draws them all.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image
from scipy.interpolate import CubicHermiteSpline

import navfilters
import truthgen
from navcore.columns import POSITION, TIME, VELOCITY
from navcore.constants import EARTH_RADIUS_M, MOON_RADIUS_M
from navcore.dataset import onboard
from navcore.physics.rotating import rotating_frame
from navfilters.report.style import BLUE, GREEN, GREY, ORANGE, STYLE, Span, log_scale, span_of

PICTURES = Path(__file__).parents[1] / "docs/pictures/gallery"
BODIES = {"earth": (EARTH_RADIUS_M, GREEN), "moon": (MOON_RADIUS_M, GREY)}
NEAR_M = 100e6  # a path that never comes so near the Moon is an orbit of the Earth
LUNAR_ORBIT_M = 10e6
POINTS = 20000


def names() -> list[str]:
    """A `-paper` variant shares the entry of its scenario."""
    return [name for name in truthgen.list_scenarios() if not name.endswith("-paper")]


class Paths:
    """The true paths of the vehicles, the first one first, from when the filters start."""

    def __init__(self, dataset: truthgen.Dataset) -> None:
        self.ephemeris, truth = onboard.read_ephemeris(dataset.vehicle_data()), dataset.truth(0)
        self.t_s = np.linspace(dataset.frame("onboard/prior", 0).t_s.iloc[0], truth.t_s.iloc[-1], POINTS)
        folders = {file.rpartition("/")[0] for file in dataset.manifest.files}
        others = sorted(one for one in folders if one.startswith("truth/vehicle.") and one.endswith(".state"))
        self.r_m = np.array(
            [
                CubicHermiteSpline(table.t_s, table[list(POSITION)], table[list(VELOCITY)])(self.t_s)
                for table in (truth, *(dataset.frame(other, 0) for other in others))
            ]
        )

    def from_m(self, body: str) -> np.ndarray:
        return self.r_m - self.ephemeris.position_m(body, self.t_s)


def draw_path(axes: Axes, paths: Paths) -> None:
    from_moon_m = np.linalg.norm(paths.from_m("moon")[0], axis=1)
    if from_moon_m.min() < NEAR_M and from_moon_m.max() > LUNAR_ORBIT_M:
        return draw_cislunar(axes, paths)
    body = "moon" if from_moon_m.min() < NEAR_M else "earth"
    r_m = paths.from_m(body)
    distance_m = np.linalg.norm(r_m[0], axis=1)
    swept_rad = np.linalg.norm(np.gradient(r_m[0] / distance_m[:, None], axis=0), axis=1).cumsum()
    if swept_rad[-1] < np.pi and distance_m.max() < 1.1 * BODIES[body][0]:
        return draw_profile(axes, body, swept_rad, distance_m)
    return draw_orbit(axes, body, r_m)


def draw_profile(axes: Axes, body: str, swept_rad: np.ndarray, distance_m: np.ndarray) -> None:
    """A short, low arc, which would be lost against the body's limb."""
    radius_m = BODIES[body][0]
    height_km = (distance_m - radius_m) / 1e3
    draw_lines(axes, np.stack([swept_rad * radius_m / 1e3, height_km], axis=1)[None])
    axes.set(title=f"Height over the mean {body.capitalize()} (km)", xlabel="Downrange (km)")
    axes.set_ylim(min(0.0, height_km.min() - 1), 1.1 * height_km.max())


def draw_orbit(axes: Axes, body: str, r_m: np.ndarray) -> None:
    plane = np.linalg.svd(r_m[0], full_matrices=False).Vh[:2]
    draw_lines(axes, r_m @ plane.T / 1e6)
    draw_body(axes, body, np.zeros(2))
    axes.set(title=f"About the {body.capitalize()}, in the mean orbit plane", xlabel="1000 km")


def draw_cislunar(axes: Axes, paths: Paths) -> None:
    """Seen along whichever axis of the rotating frame shows most of the path."""
    to_icrf = rotating_frame(paths.ephemeris, paths.t_s).to_icrf
    turned = np.einsum("nji,vnj->vni", to_icrf, paths.from_m("moon")) / 1e6
    extent = np.ptp(np.vstack([turned[0], np.zeros(3)]), axis=0)
    shown = sorted(np.argsort(extent)[1:])
    draw_lines(axes, turned[..., shown])
    draw_body(axes, "moon", np.zeros(2))
    from_earth_m = np.linalg.norm(paths.from_m("earth")[0], axis=1)
    if from_earth_m.min() < NEAR_M:  # its distance varies: draw it as it is when nearest
        t_s = paths.t_s[[from_earth_m.argmin()]]
        apart_m = paths.ephemeris.position_m("moon", t_s) - paths.ephemeris.position_m("earth", t_s)
        draw_body(axes, "earth", np.array([-np.linalg.norm(apart_m) / 1e6, 0, 0])[shown])
    across, up = ("xyz"[axis] for axis in shown)
    axes.set(title="In the Earth-Moon rotating frame", xlabel=f"{across} (1000 km)", ylabel=up)


def draw_lines(axes: Axes, points: np.ndarray) -> None:
    for other in points[1:]:
        axes.plot(*other.T, color=ORANGE, linewidth=0.5)
    axes.plot(*points[0].T, color=BLUE, linewidth=0.8)
    axes.plot(*points[0, -1], "o", color=BLUE, markersize=3)


def draw_body(axes: Axes, body: str, centre: np.ndarray) -> None:
    radius_m, colour = BODIES[body]
    axes.add_patch(Circle(tuple(centre), radius_m / 1e6, color=colour))
    axes.plot(*centre, "o", color=colour, markersize=4)  # a body too small to see at this scale
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)


def draw_timeline(axes: Axes, dataset: truthgen.Dataset, span: Span) -> None:
    rows = list(dataset.manifest.sensors)
    for row, sensor in enumerate(rows):
        x = span.x(np.unique(dataset.measurements(sensor, 0)[TIME]))
        axes.vlines(x, row - 0.3, row + 0.3, color=BLUE, linewidth=0.6, antialiased=False)
    if dataset.has_hidden_facts:
        hidden = dataset.read("truth/hidden", 0)
        starts, stops = span.x(hidden["start_tai_ns"]), span.x(hidden["stop_tai_ns"])
        bars = list(zip(starts, stops - starts, strict=True))
        axes.broken_barh(bars, (len(rows) - 0.3, 0.6), facecolor=(ORANGE, 0.25), edgecolor=ORANGE)
        rows.append("(hidden events)")
    axes.set_yticks(range(len(rows)), rows)
    axes.set(ylim=(len(rows) - 0.5, -0.5), title="When each sensor measures")
    axes.grid(False)


def draw_error(axes: Axes, dataset: truthgen.Dataset, estimates: pd.DataFrame, span: Span) -> None:
    truth = dataset.truth(0).set_index(TIME).loc[estimates[TIME]]
    error_m = np.linalg.norm(estimates[list(POSITION)].to_numpy() - truth[list(POSITION)].to_numpy(), axis=1)
    sigma_m = np.sqrt(sum(estimates[f"cov_{axis}_{axis}_m2"] for axis in "xyz").to_numpy())
    x = span.x(estimates[TIME].to_numpy())
    axes.plot(x, error_m, color=BLUE, linewidth=0.7)
    axes.plot(x, sigma_m, "--", color="black", linewidth=0.8)
    log_scale(axes, np.concatenate([error_m, sigma_m]), below=3)
    low_m, high_m = axes.get_ylim()
    axes.set_ylim(bottom=min(low_m, 10 ** (np.floor(np.log10(high_m)) - 1)))  # for at least two ticks
    axes.set(title="The EKF's position error, and its own sigma (dashed)", xlabel=span.label)
    axes.yaxis.set_major_formatter(lambda m, _: f"{m / 1e3:,.0f} km" if m >= 1e3 else f"{m:g} m")


def draw(dataset: truthgen.Dataset, estimates: pd.DataFrame, file: Path) -> None:
    manifest, paths = dataset.manifest, Paths(dataset)
    ends = {TIME: manifest.epoch_tai_ns + (paths.t_s[[0, -1]] * 1e9).astype(np.int64)}
    span = span_of(ends, np.ones(2, bool), manifest.epoch_tai_ns, "the epoch")
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(9, 3.3), dpi=100, layout="constrained")
        left, right = figure.subfigures(1, 2, width_ratios=(2, 3))
        timeline, error = right.subplots(2, sharex=True, height_ratios=(1 + len(manifest.sensors), 6))
        draw_path(left.subplots(), paths)
        draw_timeline(timeline, dataset, span)
        draw_error(error, dataset, estimates, span)
        error.set_xlim(span.x(ends[TIME]))
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(file, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=names())
    parser.add_argument("--data", action="append", default=[])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", navfilters.ResultWarning)  # the hard track is meant to trouble the EKF
    for name in arguments.names:
        with tempfile.TemporaryDirectory() as folder:
            dataset = truthgen.generate(name, f"{folder}/dataset", runs=1, data=arguments.data)
            navfilters.run(dataset, f"{folder}/results", ["ekf"])
            estimates = navfilters.read_estimates(dataset, f"{folder}/results", "ekf")
            draw(dataset, estimates, PICTURES / f"{name}.png")
        print(name)


if __name__ == "__main__":
    main()
