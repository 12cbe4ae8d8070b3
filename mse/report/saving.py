"""Write a figure as PNG and PDF, having laid it out once.

Saving a figure the usual way walks its artists and measures its text anew for each format, and that
is most of what a report costs. Here one walk records the strokes, and each format plays them back.
"""

import copy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib import path as mpath
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import LoadFlags
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, Transform, TransformedPath
from matplotlib.typing import ColorType
from PIL import Image

from mse.results.tables import write_csv

POINTS = 72  # in an inch


@dataclass(frozen=True)
class Drawing:
    figure: Figure
    data: pd.DataFrame  # what is drawn, saved as CSV beside it
    title: str
    caption: str


@dataclass(frozen=True)
class _Shape:
    pen: GraphicsContextBase
    path: mpath.Path
    transform: Transform
    face: ColorType | None
    marker: tuple[mpath.Path, Transform] | None = None  # stamped at each vertex of the path


@dataclass(frozen=True)
class _Words:
    pen: GraphicsContextBase
    x: float
    y: float
    text: str
    font: FontProperties
    angle: float
    is_math: bool


class Recorder(RendererBase):
    """Keeps what a figure draws, in points from its lower left corner."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__()
        self.width, self.height = width, height
        self.strokes: list[_Shape | _Words] = []

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self.width, self.height

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: object
    ) -> tuple[float, float, float]:
        if ismath:
            return super().get_text_width_height_descent(s, prop, True)
        return measure(s, prop.get_size_in_points(), prop.get_weight())

    def draw_path(
        self,
        gc: GraphicsContextBase,
        path: mpath.Path,
        transform: Transform,
        rgbFace: ColorType | None = None,
    ) -> None:
        self.strokes.append(_Shape(copy.copy(gc), path, _fixed(transform), rgbFace))

    def draw_markers(
        self,
        gc: GraphicsContextBase,
        marker_path: mpath.Path,
        marker_trans: Transform,
        path: mpath.Path,
        trans: Transform,
        rgbFace: ColorType | None = None,
    ) -> None:
        marker = marker_path, _fixed(marker_trans)
        self.strokes.append(_Shape(copy.copy(gc), path, _fixed(trans), rgbFace, marker))

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: object = False,
        mtext: Text | None = None,
    ) -> None:
        self.strokes.append(_Words(gc, x, y, s, prop, angle, bool(ismath)))

    def draw_image(self, *arguments: object, **more: object) -> None:
        raise NotImplementedError("A report's figures are all vectors. Draw a mesh, not an image.")

    def play(self, renderer: RendererBase, scale: float) -> None:
        """Draw it all on a renderer that has `scale` units to the point."""
        height = renderer.get_canvas_width_height()[1]
        zoom = np.diag([scale, scale, 1])

        def zoomed(transform: Transform) -> Affine2D:
            return Affine2D(zoom @ transform.get_matrix())

        for stroke in self.strokes:
            pen = renderer.new_gc()
            pen.copy_properties(stroke.pen)
            if (box := stroke.pen.get_clip_rectangle()) is not None:
                pen.set_clip_rectangle(Bbox(box.get_points() * scale))
            outline, place = stroke.pen.get_clip_path()
            if outline is not None and place is not None:
                pen.set_clip_path(TransformedPath(cast(mpath.Path, outline), zoomed(place)))
            if isinstance(stroke, _Words):
                y = height - stroke.y * scale if renderer.flipy() else stroke.y * scale
                words = stroke.text, stroke.font, stroke.angle, stroke.is_math
                renderer.draw_text(pen, stroke.x * scale, y, *words)
            elif stroke.marker is None:
                renderer.draw_path(pen, stroke.path, zoomed(stroke.transform), stroke.face)
            else:
                shape, size = stroke.marker
                at = stroke.path, zoomed(stroke.transform)
                renderer.draw_markers(pen, shape, zoomed(size), *at, stroke.face)
            pen.restore()


def _fixed(transform: Transform) -> Transform:
    return cast(Transform, transform.frozen())


class _Playback(Artist):
    def __init__(self, recorder: Recorder) -> None:
        super().__init__()
        self.recorder = recorder

    def draw(self, renderer: RendererBase) -> None:
        self.recorder.play(renderer, 1.0)


@lru_cache(maxsize=8192)
def measure(text: str, size: float, weight: str | int = "normal") -> tuple[float, float, float]:
    """The width, height and descent of a line in the figures' one font, in points."""
    font = font_manager.get_font(_font_file(weight))
    font.set_size(size, POINTS)
    font.set_text(text, 0.0, flags=LoadFlags.NO_HINTING)
    width, height = font.get_width_height()
    return width / 64, height / 64, font.get_descent() / 64


@lru_cache
def _font_file(weight: str | int) -> str:
    return font_manager.findfont(FontProperties(family="DejaVu Sans", weight=weight))


def record(figure: Figure) -> Recorder:
    dpi, size = figure.dpi, figure.get_size_inches() * POINTS
    recorder = Recorder(*size)
    # Clipping boxes follow the figure's resolution, so they are fixed before it is put back.
    figure.set_dpi(POINTS)
    try:
        figure.draw(recorder)
        for stroke in recorder.strokes:
            if (box := stroke.pen.get_clip_rectangle()) is not None:
                stroke.pen.set_clip_rectangle(box.frozen())
    finally:
        figure.set_dpi(dpi)
    return recorder


def save(drawing: Drawing, folder: Path, stem: str) -> None:
    """Write it as PNG and PDF, with its data as CSV."""
    figure, dpi = drawing.figure, drawing.figure.dpi
    recorder = record(figure)
    width, height = (round(side * dpi) for side in figure.get_size_inches())
    pixels = RendererAgg(width, height, dpi)
    np.asarray(pixels.buffer_rgba()).fill(255)
    recorder.play(pixels, dpi / POINTS)
    image = Image.frombytes("RGB", (width, height), pixels.buffer_rgba(), "raw", "RGBX")
    image.save(folder / f"{stem}.png", dpi=(dpi, dpi), compress_level=2)

    page = Figure(tuple(figure.get_size_inches()), frameon=False)
    page.add_artist(_Playback(recorder))
    FigureCanvasPdf(page).print_pdf(folder / f"{stem}.pdf", metadata={"CreationDate": None})
    write_csv(drawing.data, folder / f"{stem}.csv")
