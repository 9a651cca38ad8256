"""Grids, ticks and their labels for a figure that is drawn only once.

Matplotlib makes five artists for each tick and sets each label afresh, which is half of a report's time.
Here its own locators and formatters still choose them, and each panel's are drawn as three paths.
"""

import functools
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import IdentityTransform

from navcore.arrays import Floats

_TICK_PT, _GAP_PT, _LINE_PT, _DIGIT_HEIGHT = 3.5, 7.0, 0.8, 0.73


def draw_scales_plainly(axes: Axes) -> None:
    """In place of its two axes, whose labels must have fixed places."""
    axes.xaxis.set_visible(False)
    axes.yaxis.set_visible(False)
    axes.add_artist(_Scales()).set_zorder(0.5)


class _Scales(Artist):
    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        point = renderer.points_to_pixels(1.0)
        (left, bottom), (right, top) = axes.bbox.get_points()
        tick, gap, size = _TICK_PT * point, _GAP_PT * point, matplotlib.rcParams["font.size"] * point
        grid, marks, words = [], [], []
        for x, text in _ticks(axes.xaxis, axes.get_xaxis_transform(), 0):
            grid.append(Path([(x, bottom), (x, top)]))
            marks.append(Path([(x, bottom), (x, bottom - tick)]))
            words.append(_set(text, size, (x, bottom - gap), (0.5, 1.0)))
        for y, text in _ticks(axes.yaxis, axes.get_yaxis_transform(), 1):
            grid.append(Path([(left, y), (right, y)]))
            marks.append(Path([(left, y), (left - tick, y)]))
            words.append(_set(text, size, (left - gap, y), (1.0, 0.5)))
        x_offset, y_offset = (axis.get_major_formatter().get_offset() for axis in (axes.xaxis, axes.yaxis))
        words.append(_set(x_offset, size, (right, bottom - 3 * gap), (1.0, 1.0)))
        words.append(_set(y_offset, size, (left, top + tick), (0.0, 0.0)))

        pen = renderer.new_gc()
        pen.set_linewidth(_LINE_PT)
        for lines, colour in ((grid, matplotlib.rcParams["grid.color"]), (marks, "black")):
            pen.set_foreground(colour)
            renderer.draw_path(pen, _joined(lines), IdentityTransform())
        pen.set_linewidth(0.0)
        pen.set_snap(False)
        renderer.draw_path(pen, _joined(words), IdentityTransform(), (0.0, 0.0, 0.0))
        axes.xaxis.label.draw(renderer)
        axes.yaxis.label.draw(renderer)


def _ticks(axis: Any, transform: Any, index: int) -> list[tuple[float, str]]:
    """The pixel and the label of each that is in view."""
    values = np.asarray(axis.get_majorticklocs(), float)
    labels = axis.get_major_formatter().format_ticks(values)
    pixels = transform.transform(np.column_stack([values, values]))[:, index]
    low, high = axis.axes.bbox.get_points()[:, index]
    return [(at, label) for at, label in zip(pixels, labels, strict=True) if low - 0.01 <= at <= high + 0.01]


def _joined(paths: list[Path]) -> Path:
    return Path.make_compound_path(*paths)


def _set(text: str, size: float, place: tuple[float, float], anchor: tuple[float, float]) -> Path:
    """``anchor`` is the point of the text, as shares of its width and height, that goes to the place."""
    outline, codes = _outline(text)
    extent = np.array([outline[:, 0].max(initial=0.0), _DIGIT_HEIGHT])
    return Path(size * (outline - anchor * extent) + place, codes)


@functools.lru_cache(maxsize=1000)
def _outline(text: str) -> tuple[Floats, Any]:
    if not text.strip():
        return np.zeros((0, 2)), np.zeros(0, Path.code_type)
    path = TextPath((0, 0), text, size=1.0)
    return np.asarray(path.vertices), path.codes
