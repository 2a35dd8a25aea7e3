"""What the pictures of a body share: its surface, a scale for its displacement, colours, and a camera."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ..errors import InputError, suggestion
from ..fields import CellFields
from ..io.results import SavedFields
from .quantities import quantity
from .render import Camera, Scene
from .revolve import revolved
from .style import FAINT
from .surface import TRIANGLES, Faces, outline, skin

_OBLIQUE, _FROM_ABOVE = (30.0, -58.0), (90.0, -90.0)
_REVOLVED = 270.0  # degrees; the open quarter faces the eye


@dataclass(frozen=True)
class Look:
    """The choices of `plot_body`, which describes them."""

    field: str = "displacement"
    scale: float | None = None
    mirror: Mapping[str, float] | None = None
    view: Sequence[float] | None = None
    edges: bool = True
    colormap: str | None = None
    revolve: float | None = None

    def __post_init__(self) -> None:
        if not np.isfinite([self.scale or 0, *(self.view or ()), *(self.mirror or {}).values()]).all():
            raise InputError("the scale, the view and the mirrors' positions must be finite numbers.")
        if not 0 <= (self.revolve or 0) <= 360:
            raise InputError(f"revolve: must be an angle from 0 to 360 degrees, not {self.revolve:g}.")


class Body:
    """Saved fields, ready to be drawn."""

    def __init__(self, saved: SavedFields, look: Look) -> None:
        self._blocks = blocks = [block for block in saved.fields() if len(block.ids)]
        self.colour = quantity(look.field, [*blocks[0].values, *blocks[0].cell_values, "material"])
        self._mirrors = _mirror_planes(look.mirror or {}, np.concatenate([_bounds(block.points) for block in blocks]))
        if look.revolve and not saved.axisymmetric:
            raise InputError('revolve: these results are not those of a case with geometry = "axisymmetric".')
        if look.revolve and 0 in self._mirrors:
            raise InputError("revolve: conflicts with the mirror in x, which shows the section on both sides.")
        by_default = _REVOLVED if saved.axisymmetric and 0 not in self._mirrors else 0.0
        self._degrees = by_default if look.revolve is None else look.revolve
        # What each direction of the picture's space is called. An empty name is that of no axis of the mesh.
        self.axis_names = ("x", "", "y") if self._degrees else tuple("xyz"[: blocks[0].points.shape[2]])

    @property
    def strongest_phase(self) -> float:
        """The ωt, in radians, at which a harmonic displacement has its largest mean square. 0 for real fields."""
        return -float(np.angle(sum(np.sum(block.values["displacement"] ** 2) for block in self._blocks))) / 2

    def surface(self, phase: float = 0.0, triangles: int = TRIANGLES) -> list[Faces]:
        """Of the real part of the fields times exp(i phase)."""
        blocks = [_at_phase(block, phase) for block in self._blocks]
        if not self._degrees:
            return skin(blocks, self.colour, self._mirrors, triangles)
        return revolved(skin(blocks, self.colour, self._mirrors, triangles // 10), self._degrees)


class Stage:
    """One scale, range of colours and camera for all the surfaces that are shown in turn.

    A displacement of `arbitrary` size, as of a mode, is always scaled to be seen well.
    """

    def __init__(
        self,
        body: Body,
        surfaces: Sequence[Sequence[Faces]],
        look: Look,
        size: tuple[float, float],
        arbitrary: bool = False,
    ) -> None:
        every = [faces for surface in surfaces for faces in surface]
        self.colour, self.axis_names, self._edges = body.colour, body.axis_names, look.edges
        self.colours = _colours(np.concatenate([faces.values.ravel() for faces in every]), look.colormap)
        self.scale = _visible_scale(every, arbitrary) if look.scale is None else look.scale
        self._solid = len(body.axis_names) == 3
        extent = [(f.reference + factor * f.displacement).reshape(-1, 3) for f in every for factor in (0, self.scale)]
        view = look.view or (_OBLIQUE if self._solid else _FROM_ABOVE)
        self.camera = Camera.fitted(np.concatenate(extent), view, int(size[0]), int(size[1]))

    def draw(self, canvas: Axes, surface: Sequence[Faces]) -> None:
        """The deformed surface and the outline of the undeformed one, in the camera's pixels."""
        scene, (rows, columns) = Scene(surface, self.scale, self.camera), self.camera.shape
        image = scene.image(self.colours.to_rgba, lit=self._solid, edges=self._edges)
        canvas.imshow(image, origin="lower", extent=(0, columns, 0, rows), interpolation="none", aspect="auto")
        lines = np.pad(scene.visible(outline(surface)), [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        canvas.plot(*lines.reshape(-1, 2).T, color=FAINT, linewidth=0.6)


def _at_phase(block: CellFields, phase: float) -> CellFields:
    turn = np.exp(1j * phase) if phase else 1.0
    return replace(block, values={name: np.real(turn * values) for name, values in block.values.items()})


def _bounds(points: np.ndarray) -> np.ndarray:
    return np.array([points.min(axis=(0, 1)), points.max(axis=(0, 1))])


def _mirror_planes(mirror: Mapping[str, float], bounds: np.ndarray) -> dict[int, float]:
    names, planes = list("xyz"[: bounds.shape[1]]), {}
    for name, position in mirror.items():
        if name not in names:
            raise InputError(f"mirror: this mesh has no axis '{name}'. {suggestion(name, names)}")
        along = bounds[:, names.index(name)]
        end = min(along.min(), along.max(), key=lambda side: abs(side - position))
        if abs(end - position) > 1e-4 * np.ptp(along):
            raise InputError(
                f"mirror: the body does not end at {name} = {position:g}. "
                f"Give {name}={along.min():g} or {name}={along.max():g}."
            )
        planes[names.index(name)] = end
    return planes


def _visible_scale(surface: Sequence[Faces], arbitrary: bool) -> float:
    """1, or a round factor that brings a displacement of under 1% of the body's size to at most 10%."""
    size = np.ptp(np.concatenate([_bounds(faces.reference) for faces in surface]), axis=0).max()
    ratio = max(np.linalg.norm(faces.displacement, axis=2).max() for faces in surface) / size
    if arbitrary and ratio > 0:
        return 0.1 / ratio
    if not 1e-14 < ratio < 0.01:
        return 1.0
    power = 10 ** np.floor(np.log10(0.1 / ratio))
    return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power * ratio <= 0.1)


def _colours(values: np.ndarray, name: str | None) -> ScalarMappable:
    """A field of both signs gets colours that are symmetric about zero. Passive cells, with NaN for it, are grey."""
    values = values[~np.isnan(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    largest = max(-low, high)
    if signed := min(-low, high) > 0.1 * largest:
        low, high = -largest, largest
    elif high - low <= 1e-6 * largest:  # rounding errors are no pattern
        low, high = low - (0.01 * largest or 1), high + (0.01 * largest or 1)
    name = name or ("coolwarm" if signed else "Spectral_r")
    if name not in matplotlib.colormaps:
        raise InputError(f"Matplotlib has no colour map '{name}'. {suggestion(name, matplotlib.colormaps)}")
    return ScalarMappable(Normalize(low, high), matplotlib.colormaps[name].with_extremes(bad="#c9ced4"))
