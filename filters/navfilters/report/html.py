"""One HTML file with no scripts and no outside resources. Text is always escaped."""

import base64
import gc
import io
from collections.abc import Iterable
from html import escape
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from navcore.dataset.manifest import Description
from navcore.text.display import tag
from navfilters.report.scales import draw_scales_plainly
from navfilters.report.style import PLAIN_PANEL, STYLE

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; max-width: 1180px; margin: 2rem auto;
  padding: 0 1rem }
h1 { margin-bottom: 0 } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d8dde3 }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums;
  display: block; overflow-x: auto }
th, td { padding: .3rem .8rem; text-align: right; border-bottom: 1px solid #e6e8eb }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
h3 { font-size: 15px; margin: 1.2rem 0 0 } nav a { margin-right: .9rem; white-space: nowrap }
a, summary { color: #1f6fb2 } summary { cursor: pointer }
.scores { font-size: 14px } .scores th { vertical-align: bottom; line-height: 1.25 }
.scores th, .scores td { padding: .3rem .45rem } .scores td { white-space: nowrap }
.first { background: #eaf3fb } .first td:first-child { font-weight: 600 }
.reference { color: #57606a; font-style: italic }
tr:not(.reference) + .reference td { border-top: 2px solid #b9c0c8 }
img { width: 100% } .note { color: #57606a; font-size: 13px }
.banner { background: #b42318; color: #fff; font-weight: 600; padding: .6rem .8rem }
.warning { background: #fff4e0; border-left: 3px solid #d9730d; padding: .3rem .8rem; margin: .3rem 0 }
"""


def write_page(path: Path, title: str, body: Iterable[str]) -> None:
    """``body`` is best a generator, so that its figures are drawn in the page's style."""
    with matplotlib.rc_context(STYLE):
        content = "\n".join(map(_after_its_figures, body))
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_CSS}</style>'
    viewport = '<meta name="viewport" content="width=device-width, initial-scale=1">'
    page = (
        f'<!doctype html>\n<html lang="en"><head>{head}{viewport}</head>\n<body>\n{content}\n</body></html>\n'
    )
    path.write_text(page, encoding="utf-8")


def _after_its_figures(part: str) -> str:
    if "<img" in part:
        gc.collect(1)  # a figure is a cycle that holds megabytes of pixels, and they would pile up
    return part


def heading(manifest: Description, note: str) -> str:
    sensors = ", ".join(f"{name} ({sensor.type})" for name, sensor in manifest.sensors.items()) or "none"
    about = f"{note} Sensors: {sensors}. Dataset {manifest.dataset_id}."
    caveats = "".join(tag("p", caveat, "warning") for caveat in manifest.caveats)
    return tag("h1", manifest.name) + tag("p", manifest.description) + tag("p", about, "note") + caveats


def image(figure: Figure, description: str) -> str:
    """The figure serves nothing else afterwards."""
    for axes in figure.axes:
        if axes.get_label() == PLAIN_PANEL:
            draw_scales_plainly(axes)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img src="data:image/png;base64,{encoded}" alt="{escape(description)}">'
