"""One HTML file with no scripts and no outside resources. Users' text is always escaped."""

from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np

from navcore.columns import TIME
from navfilters.report import figures
from navfilters.report.terrain import terrain_figure
from navfilters.scoring.scores import Scores, figure
from navfilters.scoring.tally import CONFIDENCE, LOST_NEES, FilterScores

_MOST_ARCS_APART, _MOST_WARNINGS = 4, 30

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; max-width: 1080px; margin: 2rem auto;
  padding: 0 1rem }
h1 { margin-bottom: 0 } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d8dde3 }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums;
  display: block; overflow-x: auto }
th, td { padding: .3rem .8rem; text-align: right; border-bottom: 1px solid #e6e8eb }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
img { width: 100% } .note { color: #57606a; font-size: 13px }
.warning { background: #fff4e0; border-left: 3px solid #d9730d; padding: .3rem .8rem; margin: .3rem 0 }
"""
_LEGEND = (
    "RMSE is over all scored epochs and runs. ANEES and ANIS are 1 for a filter whose covariance matches its "
    f"errors, and higher if it is overconfident. A run is lost if its last position NEES "
    f"exceeds {LOST_NEES}, or if it has no last estimate."
)


def write_report(scores: Scores, path: Path) -> None:
    with matplotlib.rc_context(figures.STYLE):
        body = "\n".join(_body(scores))
    head = (
        f'<meta charset="utf-8"><title>{escape(scores.dataset.manifest.name)}</title><style>{_STYLE}</style>'
    )
    viewport = '<meta name="viewport" content="width=device-width, initial-scale=1">'
    page = f'<!doctype html>\n<html lang="en"><head>{head}{viewport}</head>\n<body>\n{body}\n</body></html>\n'
    path.write_text(page, encoding="utf-8")


def _body(scores: Scores) -> Iterator[str]:
    manifest = scores.dataset.manifest
    sensors = ", ".join(f"{name} ({sensor.type})" for name, sensor in manifest.sensors.items()) or "none"
    yield _tag("h1", manifest.name) + _tag("p", manifest.description)
    yield _tag(
        "p", f"Simulated; runs: {manifest.runs}. Sensors: {sensors}. Dataset {manifest.dataset_id}.", "note"
    )
    warnings = scores.warnings()
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"And {len(warnings) - _MOST_WARNINGS} more: see scores.json."]
    yield from (_tag("p", text, "warning") for text in (*manifest.caveats, *warnings))
    yield _tag("h2", "Scores") + _table(scores.table()) + _tag("p", _LEGEND, "note")
    yield _tag("h2", "Trajectory") + _image(
        figures.as_data_uri(figures.trajectory_figure(scores.dataset)), "Trajectory"
    )
    for name in (name for name, sensor in manifest.sensors.items() if sensor.type == "gps"):
        image = figures.as_data_uri(figures.tracking_figure(scores.dataset, name))
        yield _tag("h2", f"Signals of {name}") + _image(image, "Satellites tracked against distance")
    for name in (name for name, sensor in manifest.sensors.items() if sensor.type == "altimeter"):
        if ground := terrain_figure(scores.dataset, name):
            yield _tag("h2", f"Terrain under {name}") + _image(
                figures.as_data_uri(ground), "Ground track and profile"
            )
    for name, details in scores.details.items():
        yield (
            _tag("h2", name)
            + _table(_error_table(details.summary))
            + _tag("p", _consistency(details.summary))
        )
        if biases := details.summary["biases"]:
            rows = [[bias, *(figure(value, 3) for value in row.values())] for bias, row in biases.items()]
            yield _table([["Bias", "RMSE", "The filter's sigma", "NEES"], *rows])
        for title, span in _spans(details, manifest.epoch_tai_ns):
            image = figures.as_data_uri(figures.filter_figure(details, span))
            yield _tag("h3", title) + _image(image, f"Errors and consistency of {name}")


def _spans(details: FilterScores, epoch_tai_ns: int) -> Iterator[tuple[str, figures.Span]]:
    epochs = details.epochs
    arcs = np.unique(epochs["arc"])
    if not 1 < len(arcs) <= _MOST_ARCS_APART:
        yield "", figures.span_of(epochs, epochs["arc"] >= 0, epoch_tai_ns, "the epoch")
        return
    for arc in arcs:
        first_ns = int(epochs[TIME][epochs["arc"] == arc][0])
        title = f"Arc {arc}, from {(first_ns - epoch_tai_ns) / 1e9:,.0f} s"
        yield title, figures.span_of(epochs, epochs["arc"] == arc, first_ns, "the start of the arc")


def _error_table(summary: dict[str, Any]) -> list[list[str]]:
    ends = summary["arc_ends"]
    titles = [f"End of arc {end['arc']}" for end in ends] if len(ends) > 1 else ["At the end"] * len(ends)
    rows = [["RMSE", "Radial", "Along-track", "Cross-track", *titles]]
    for title, key in (("Position (m)", "position_rmse{}_m"), ("Velocity (m/s)", "velocity_rmse{}_m_s")):
        if rtn := summary[key.format("_rtn")]:
            rows.append([title, *map(figure, [*rtn, *(end[key.format("")] for end in ends)])])
    return rows


def _consistency(summary: dict[str, Any]) -> str:
    sentences = {
        "anees_in_band": f"NEES is inside its {CONFIDENCE:.0%} band at {{:.0%}} of the epochs.",
        "anis_in_band": "NIS is inside its band at {:.0%}.",
        "rejected_fraction": "Editing rejected {:.2%} of the measurements.",
        "latitude_rmse_rad": "RMSE in latitude: {:.3g} rad.",
        "longitude_rmse_rad": "In longitude: {:.3g} rad.",
        "attitude_rmse_rad": "Attitude RMSE: {:.3g} rad.",
        "attitude_anees": "Attitude NEES over 3: {:.3g}.",
        "mass_rmse_kg": "Mass RMSE: {:.3g} kg.",
    }
    return " ".join(text.format(summary[key]) for key, text in sentences.items() if summary[key] is not None)


def _tag(name: str, text: str, style: str = "") -> str:
    return f"<{name}" + (f' class="{style}">' if style else ">") + f"{escape(text)}</{name}>" if text else ""


def _table(rows: Sequence[Sequence[str]]) -> str:
    cells = ("".join(_tag("td" if index else "th", cell) for cell in row) for index, row in enumerate(rows))
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def _image(uri: str, description: str) -> str:
    return f'<img src="{uri}" alt="{escape(description)}">'
