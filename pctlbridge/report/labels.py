"""Labels that cover neither each other nor any line or marker.

Their sizes are in points, and the map's size is known only once the figure is laid out. So they
find their places as the figure is drawn, on a raster of the axes, and again if it is resized.
"""

from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, BboxTransform, Transform
from scipy import ndimage

from pctlbridge.report.canvas import BLACK
from pctlbridge.runtime.arrays import Flags, Floats, Ints

_CELLS_ACROSS = 200
_MARGIN = 3.0  # Points about the letters: the backing, and some air.
_LEADER = 9.0  # Points between a label and a thing that it does not lie on.


class _Label(NamedTuple):
    text: Text
    leader: Line2D
    target: shapely.Geometry


class Labels(Artist):
    """The labels of one map. They avoid the `points`, and the `solid` shapes if they can."""

    def __init__(self, axes: Axes, points: Floats, solid: list[shapely.Geometry]) -> None:
        super().__init__()
        self._map, self._points, self._solid = axes, points.reshape(-1, 2), solid
        self._labels: list[_Label] = []
        self._placed_for: object = None
        self.set(zorder=-1, in_layout=False)
        axes.add_artist(self)

    def add(
        self, words: str, target: shapely.Geometry, colour: str | None = None, ink: str = BLACK
    ) -> None:
        """Put words on the target if they fit, else with a line to it. `colour` frames them."""
        frame = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": colour or "none", "lw": 0.9}
        text = Text(0, 0, words, ha="center", va="center", size=8.5, color=ink, zorder=8)
        text.set_bbox(frame | {"alpha": 1 if colour else 0.85})
        leader = Line2D([], [], color=colour or BLACK, lw=0.6, zorder=7, gid="leader")
        for artist in (text, leader):
            self._map.add_artist(artist).set_in_layout(False)
        self._labels.append(_Label(text, leader, target))

    def draw(self, renderer: RendererBase) -> None:
        axes, point = self._map, self._map.figure.dpi / 72
        size = np.array(axes.bbox.size) / point
        state = (*np.round(size), *axes.viewLim.bounds, len(axes.get_children()))
        if state == self._placed_for:
            return
        self._placed_for, raster = state, _Raster(axes, size)
        taken = self._drawn(raster)
        areas = [raster.under(label.target) for label in self._labels]
        solid = np.any([raster.under(shape) for shape in self._solid], axis=0)
        covered = sum(areas, np.zeros(raster.shape))
        for index in np.argsort([area.sum() for area in areas], kind="stable"):
            label, area = self._labels[index], areas[index]
            label.text.set_visible(True)
            box = label.text.get_window_extent(renderer).size / point + 2 * _MARGIN
            own = area & ~solid if (area & ~solid).any() else area
            _place(label, raster, box, own, taken, ((covered > 0) | solid) & ~own)

    def _drawn(self, raster: "_Raster") -> Flags:
        """Where there are lines and markers."""
        strokes, taken = [np.empty((0, 2))], raster.at(self._points)
        for lines in self._map.collections:
            if isinstance(lines, LineCollection):
                strokes += [np.asarray(path.vertices) for path in lines.get_paths()]
        for line in self._map.lines:
            points = np.asarray(line.get_xydata())
            if line.get_gid() != "leader" and line.get_linestyle() != "None":
                strokes.append(points)
            if line.get_marker() != "None":
                span = int(raster.cells_for(line.get_markersize()))
                taken |= ndimage.maximum_filter(raster.at(points), span)
        return taken | raster.along(strokes)


class _Raster:
    """Square cells over the axes, indexed [x, y]. `cell` is their side in points."""

    def __init__(self, axes: Axes, size: Floats) -> None:
        self.cell = float(size.max()) / _CELLS_ACROSS
        self.shape = tuple(np.ceil(size / self.cell).astype(int))
        unit = BboxTransform(axes.viewLim, axes.viewLim.unit())
        self._into: Transform = unit + Affine2D().scale(*size / self.cell)
        corners = np.indices(self.shape).reshape(2, -1).T
        self.centres = self._into.inverted().transform(corners + 0.5).reshape(*self.shape, 2)
        self._window = axes.viewLim.extents

    def cells_for(self, points: float | Floats) -> Ints:
        """The odd number of cells that surely covers a length."""
        return np.asarray(2 * np.ceil(np.divide(points, 2 * self.cell)) + 1, np.int64)

    def at(self, points: Floats) -> Flags:
        return self._marked(self._into.transform(points))

    def along(self, strokes: list[Floats]) -> Flags:
        gap = np.full((1, 2), np.nan)
        points = self._into.transform(np.vstack([part for x in strokes for part in (x, gap)]))
        steps = np.diff(points, axis=0)
        counts = np.nan_to_num(np.ceil(np.abs(steps).max(axis=1))).clip(0, 4 * _CELLS_ACROSS)
        owner = np.repeat(np.arange(len(steps)), counts.astype(int))
        shares = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / counts[owner]
        return self._marked(points) | self._marked(points[owner] + shares[:, None] * steps[owner])

    def under(self, shape: shapely.Geometry) -> Flags:
        """A shape that slips between the cells' centres is found by its corners."""
        inside = np.asarray(shapely.contains_xy(shape, self.centres[..., 0], self.centres[..., 1]))
        if inside.any():
            return inside
        visible = shapely.intersection(shape, shapely.box(*self._window))
        return self.at(shapely.get_coordinates(visible))

    def _marked(self, cells: Floats) -> Flags:
        marked = np.zeros(self.shape, np.bool_)
        marked[*cells[((cells >= 0) & (cells < self.shape)).all(axis=1)].astype(int).T] = True
        return marked


def _place(
    label: _Label, raster: _Raster, box: Floats, own: Flags, taken: Flags, foreign: Flags
) -> None:
    """Move the label to the best free place, and add that to `taken`. With none, it is hidden."""
    span = raster.cells_for(box)
    free = ~ndimage.maximum_filter(taken, span, mode="constant", cval=True)
    label.leader.set_data([], [])
    if not (free.any() and own.any()):
        label.text.set_visible(False)
        return
    within, on_others = (ndimage.uniform_filter(x.astype(float), span) for x in (own, foreign))
    # A label lies on a region only where it leaves most of it to be seen.
    on_it = free & own & (within > 0.6) & (own.sum() > 1.8 * span.prod())
    away = np.hypot(*(np.indices(raster.shape).T - np.argwhere(own).mean(axis=0)).T)
    if on_it.any():
        depth = ndimage.distance_transform_edt(np.pad(own & ~taken, 1), (1, 2))[1:-1, 1:-1]
        cost = np.where(on_it, 0.05 * away - depth - 100 * within, np.inf)
    else:
        gap = ndimage.distance_transform_edt(~ndimage.maximum_filter(own, span)) * raster.cell
        hidden = within * max(1, span.prod() / own.sum())
        cost = np.abs(gap - _LEADER) + 50 * on_others + 150 * hidden + 0.2 * raster.cell * away
        cost = np.where(free, cost, np.inf)
    spot = np.array(np.unravel_index(cost.argmin(), raster.shape))
    label.text.set_position(raster.centres[*spot])
    (left, bottom), (right, top) = spot - span // 2, spot + span // 2 + 1
    taken[left:right, bottom:top] = True
    if not on_it.any():
        inner = ndimage.binary_erosion(own, iterations=2)
        cells = np.argwhere(inner if inner.any() else own)
        tip, half = cells[np.hypot(*(cells - spot).T).argmin()], (box / 2 - _MARGIN) // raster.cell
        root = np.clip(tip, spot - half, spot + half).astype(int)
        ends = raster.centres[*np.transpose([root, tip])]
        label.leader.set_data(*ends.T)
        taken |= raster.along([ends])
