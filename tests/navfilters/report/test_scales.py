import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from navfilters.report import scales
from navfilters.report.style import STYLE, log_scale, panels


@pytest.mark.parametrize(
    ("values", "is_log"), [([-3e-7, 8e-7], False), ([7e6, 7e6 + 3], False), ([1e-2, 1e3], True)]
)
def test_plain_scales_have_the_numbers_and_places_of_matplotlibs(monkeypatch, values, is_log):
    written, usual = [], scales._set
    monkeypatch.setattr(scales, "_set", lambda *given: written.append(given) or usual(*given))
    with matplotlib.rc_context(STYLE):
        ((axes,),) = panels(figure := Figure(), 1, 1, xlabel="Hours")
        axes.plot([0.0, 70.0], values)
        if is_log:
            log_scale(axes, np.array(values), below=2)
        (canvas := FigureCanvasAgg(figure)).draw()
        expected = []
        for index, axis in enumerate((axes.xaxis, axes.yaxis)):
            low, high = axis.get_view_interval()
            for value, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
                pixel = axes.transData.transform([value, value])[index]
                expected += [(label.get_text(), index, pixel)] if low <= value <= high else []
        offset = axes.yaxis.get_offset_text().get_text()
        scales.draw_scales_plainly(axes)
        canvas.draw()
    assert [text for text, *_ in written] == [*(text for text, *_ in expected), "", offset]
    assert bool(offset) != is_log
    for (_, index, pixel), (_, _, place, _) in zip(expected, written, strict=False):
        assert place[index] == pytest.approx(pixel)
