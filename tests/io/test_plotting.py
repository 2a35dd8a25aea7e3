import numpy as np
import pytest
import scripted
from hypothesis import given, settings
from hypothesis import strategies as st
from launch import pytdnns_cli
from matplotlib import colormaps
from matplotlib.image import imread

from pytdnns import InputError
from pytdnns.cli import main
from pytdnns.elements.lagrange import lagrange
from pytdnns.fields import CellFields
from pytdnns.plot import plot_body
from pytdnns.plot.quantities import quantity
from pytdnns.plot.raster import rasterise
from pytdnns.plot.render import Camera, Scene
from pytdnns.plot.surface import outline, skin


def sheet(thickness=1e-4):
    """Two hexahedra on [0, 2] x [0, 1], bent into a parabola, with the potential 0 below and 1 on top."""
    nodes = lagrange("hexahedron", 2).points
    points = np.array([nodes, nodes + [1, 0, 0]]) * [1, 1, thickness]
    values = {"displacement": 0.2 * points[..., :1] ** 2 * [0.1, 0, 1], "potential": points[..., 2:] / thickness}
    return [CellFields("hexahedron", 2, np.arange(2), np.zeros(2, int), points, values)]


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_each_pixel_shows_the_nearest_triangle(seed):
    vertices = np.random.default_rng(seed).uniform(-4, 20, (15, 3))
    raster = rasterise(vertices, np.arange(15).reshape(5, 3), (12, 16))
    rows, columns = np.indices((12, 16)).reshape(2, -1)
    expected = np.full(len(rows), -np.inf)
    for corners in vertices.reshape(5, 3, 3):
        weights = np.linalg.solve([*corners.T[:2], np.ones(3)], [columns, rows, np.ones(len(rows))])
        expected = np.maximum(expected, np.where(weights.min(axis=0) >= 0, corners[:, 2] @ weights, -np.inf))
    assert raster.image(raster.interpolate(vertices[:, 2]), -np.inf).ravel() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("elevation", "seen"), [(70, 1), (-70, 0)])
def test_only_the_near_side_of_a_thin_sheet_shows(elevation, seen):
    surface = skin(sheet(), quantity("phi", ["potential"]), {})
    points = np.concatenate([(faces.reference + faces.displacement).reshape(-1, 3) for faces in surface])
    scene = Scene(surface, 1.0, Camera.fitted(points, (elevation, -60), 200, 200))
    image = scene.image(colormaps["gray"], lit=False, edges=False)
    assert np.mean(np.abs(image[image[..., 3] == 1][:, 0] - seen) < 0.01) > 0.97


def test_mirror_images_join_without_a_seam():
    ux = quantity("ux", ["displacement"])
    assert sum(len(faces.values) for faces in skin(sheet(), ux, {})) == 10
    surface = skin(sheet(0.5), ux, {0: 0.0})
    assert sum(len(faces.values) for faces in surface) == 18
    for faces in surface:
        x = faces.reference[..., 0]
        assert faces.values == pytest.approx(0.02 * x * np.abs(x))
    lines = outline(surface)
    assert np.linalg.norm(lines[:, -1] - lines[:, 0], axis=1).sum() == pytest.approx(4 * (4 + 1 + 0.5))


def test_von_mises_stress():
    stresses = np.array([[5, 5, 5, 0, 0, 0], [0, -2, 0, 0, 0, 0], [0, 0, 0, 0, 1, 0]])
    assert quantity("Stress", ["stress"]).of(stresses) == pytest.approx([0, 2, 3**0.5])


def test_the_command_draws_without_a_display(tmp_path):
    scripted.run(tmp_path, cell_types=scripted.PLANE, probes={"_$\\a{$ 先": [0, 0]})
    done = pytdnns_cli("plot", tmp_path, "--field", "sxx", env={"DISPLAY": "", "MPLBACKEND": "TkAgg"})
    assert "Warning" not in done.stderr
    for name, least in (("curves.png", 0.002), ("body.png", 0.03)):
        assert np.mean(np.ptp(imread(tmp_path / name)[..., :3], axis=2) > 0.2) > least  # the share of coloured pixels


def test_mistakes_are_named(tmp_path, capsys):
    assert main(["plot", str(tmp_path)]) == 2
    results = scripted.run(tmp_path)
    assert main(["plot", str(tmp_path), "--y", "summ"]) == 2
    assert "Did you mean 'sum'" in capsys.readouterr().err
    for options, words in (
        ({"field": "stres"}, "Did you mean 'stress'"),
        ({"mirror": {"x": 1}}, "Give x=0 or x=10"),
        ({"colormap": "virdis"}, "Did you mean 'viridis'"),
        ({"scale": np.nan}, "finite"),
        ({"step": 9}, "no step 9"),
    ):
        with pytest.raises(InputError, match=words):
            plot_body(results, tmp_path / "body.png", **options)
