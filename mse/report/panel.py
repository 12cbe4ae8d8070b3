"""Axes that are quick to make and to save.

Matplotlib builds three lines and two texts for every tick, which is a third of the cost of a
figure. When a panel is recorded for saving, it writes its ticks straight out. Drawn any other way,
as in a notebook, it is an ordinary Axes.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.ticker import Formatter
from matplotlib.transforms import IdentityTransform

from mse.report.saving import Recorder, measure

Which = Literal["major", "minor", "both"]
LINE = 1.2  # from one line of a label to the next, in ems
ASCENT, MIDDLE = 0.76, 0.27  # of a line above its baseline, in ems


class TickLabels(Formatter):
    """Numbers from `zero` in their shortest form, or the `names` of the rows 0, 1 and so on."""

    def __init__(self, names: Sequence[str] | None = None, zero: int = 0) -> None:
        self.names, self.zero = names, zero

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self.names is None:
            return f"{x - self.zero:z.6g}".replace("-", "\N{MINUS SIGN}")
        return self.names[round(x)] if 0 <= round(x) < len(self.names) else ""


def _draw_ticks(axis: Axis, recorder: Recorder, upright: bool) -> None:
    labels, size = axis.get_major_formatter(), rcParams["font.size"]
    low, high = sorted(axis.get_view_interval())
    slack = (high - low) * 1e-10
    values = [x for x in axis.get_majorticklocs() if low - slack <= x <= high + slack]
    places = axis.axes.transData.transform(np.column_stack([values, values]))[:, int(upright)]
    left, bottom = axis.axes.bbox.p0
    length = rcParams["xtick.major.size"]
    away, pen, font = length + rcParams["xtick.major.pad"], recorder.new_gc(), FontProperties()
    pen.set_linewidth(rcParams["xtick.major.width"])
    marks = []
    for value, place in zip(values, places, strict=True):
        lines = labels(value).replace(r"\$", "$").split("\n")
        if getattr(labels, "names", None) and not any(lines):
            continue
        if upright:
            marks += [(left, place), (left - length, place)]
        else:
            marks += [(place, bottom), (place, bottom - length)]
        for row, line in enumerate(lines):
            width = measure(line, size)[0]
            if upright:
                x, y = (
                    left - away - width,
                    place + (LINE * ((len(lines) - 1) / 2 - row) - MIDDLE) * size,
                )
            else:
                x, y = place - width / 2, bottom - away - (ASCENT + LINE * row) * size
            if line:
                recorder.draw_text(pen, x, y, line, font, 0)
    if marks and axis.axes.spines["left" if upright else "bottom"].get_visible():
        codes = [Path.MOVETO, Path.LINETO] * (len(marks) // 2)
        recorder.draw_path(pen, Path(marks, codes), IdentityTransform())
    axis.label.draw(recorder)


class _Quick(Axis):
    def draw(self, renderer: RendererBase) -> None:
        if not (isinstance(renderer, Recorder) and isinstance(self.major.formatter, TickLabels)):
            super().draw(renderer)
        elif self.get_visible():
            _draw_ticks(self, renderer, isinstance(self, YAxis))

    def set_tick_params(self, which: Which = "major", reset: bool = False, **style: object) -> None:
        """Ticks that are yet to be made take the style when they are, and need not be made now."""
        unmade = [name for name in ("majorTicks", "minorTicks") if name not in vars(self)]
        vars(self).update({name: [] for name in unmade})
        try:
            super().set_tick_params(which, reset, **style)
        finally:
            for name in unmade:
                vars(self).pop(name, None)

    def set_clip_path(self, *arguments: object, **more: object) -> None:
        """It would make ticks, only to clip their grid lines, which lie inside the axes anyway."""


class _QuickX(_Quick, XAxis):
    pass


class _QuickY(_Quick, YAxis):
    pass


class Panel(Axes):
    def __init__(self, figure: Figure, place: tuple[float, float, float, float]) -> None:
        super().__init__(figure, place)
        for spine in self.spines.values():  # which making a tick would have placed
            spine.set_position(("outward", 0))

    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _QuickX(self, clear=False), _QuickY(self, clear=False)
        for side in ("bottom", "top"):
            self.spines[side].register_axis(self.xaxis)
        for side in ("left", "right"):
            self.spines[side].register_axis(self.yaxis)
