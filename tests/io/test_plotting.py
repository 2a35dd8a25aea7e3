import numpy as np
import pytest
import scripted
from hypothesis import given, settings
from hypothesis import strategies as st
from launch import pytdnns_cli
from matplotlib import colormaps
from matplotlib.image import imread
from PIL import Image

from pytdnns import InputError, Results
from pytdnns.cli import main
from pytdnns.elements.lagrange import lagrange
from pytdnns.fields import CellFields
from pytdnns.plot import animate, plot_body
from pytdnns.plot.quantities import quantity
from pytdnns.plot.raster import rasterise
from pytdnns.plot.render import Camera, Scene
from pytdnns.plot.revolve import revolved
from pytdnns.plot.surface import outline, skin
from pytdnns.plot.sweep import impedances
from pytdnns.plot.view import Body, Look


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
        ({"revolve": 90}, "axisymmetric"),
        ({"revolve": 400}, "from 0 to 360"),
        ({"step": 9}, "no step 9"),
    ):
        with pytest.raises(InputError, match=words):
            plot_body(results, tmp_path / "body.png", **options)
    with pytest.raises(InputError, match="must end in .gif"):
        animate(results, tmp_path / "body.mp4")
    assert main(["plot", str(tmp_path), "--mode", "1", "--step", "2"]) == 2


@pytest.mark.parametrize("degrees", [270, 360])
def test_a_revolved_rectangle_has_the_area_of_a_cylinder_and_swells_radially(degrees):
    nodes = lagrange("quadrilateral", 2).points
    points = np.array([nodes, nodes + [1, 0]]) * [1, 3]
    moved = {"displacement": 0.1 * points[..., :1] * [1, 0, 0]}
    section = [CellFields("quadrilateral", 2, np.arange(2), np.zeros(2, int), points, moved)]
    area = 0
    for faces in revolved(skin(section, quantity("ux", moved), {}), degrees):
        a, b, c = (faces.reference[:, corner] for corner in faces.triangles.T)
        area += np.linalg.norm(np.cross(b - a, c - a), axis=2).sum() / 2
        assert faces.displacement == pytest.approx(0.1 * faces.reference * [1, 1, 0])
        assert faces.values == pytest.approx(0.1 * np.hypot(*faces.reference[..., :2].T).T)
    assert area == pytest.approx(np.radians(degrees) * (2 * 3 + 2**2) + 2 * 6 * (degrees < 360), rel=1e-3)


def test_the_command_draws_what_the_run_has_found(tmp_path, capsys):
    with scripted.analysing(tmp_path, ["triangle"]) as (analyses, blocks):
        analyses.table("modes").add({"mode": 1, "frequency": 2.0}, blocks)
        analyses.table("critical").add({"point": 1, "t": 0.5, "modes": 1}, blocks)
        sweep = analyses.table("harmonic")
        for frequency in (1.0, 3.0):
            row = {"frequency": frequency, "top.conductance": 0.0, "top.susceptance": frequency}
            row |= {"ground.conductance": np.nan, "ground.susceptance": np.nan, "tip.ux.re": 1.0, "tip.ux.im": -1.0}
            sweep.add(row, scripted.shape(blocks, 2j))
    results = Results(tmp_path)
    assert impedances(results.harmonic) == {"top": pytest.approx([-1j, -1j / 3])}
    body = Body(results.response(3), Look("phi"))
    assert np.abs(body.surface(body.strongest_phase)[0].values[0, 0]) == pytest.approx(2)
    errors = Body(results.step(), Look("estimated_error")).surface()[0].values
    assert errors == pytest.approx(np.broadcast_to([[1], [1 / 2], [1 / 3], [1 / 4]], errors.shape))

    assert main(["plot", str(tmp_path), "--frequency", "3", "--animate", "--frames", "4"]) == 0
    names = "curves.png body.png body.gif modes.png critical.png impedance.png response.png".split()
    assert capsys.readouterr().out.split()[-7:] == [str(tmp_path / name) for name in names]
    for name in names:
        assert np.mean(np.ptp(np.asarray(Image.open(tmp_path / name).convert("RGB")), axis=2) > 50) > 0.0001
    assert Image.open(tmp_path / "body.gif").n_frames == 4


def test_an_animation_shows_the_first_step_and_the_last_on_one_scale(tmp_path):
    results = scripted.run(tmp_path, times=[0.1, 0.2, 0.3, 1], cell_types=["triangle"], cells=1)
    animate(results, tmp_path / "body.png", frames=2, field="phi", colormap="gray", scale=0, title="")
    with Image.open(tmp_path / "body.png") as film:
        point, greys = (film.width // 2 - 50, film.height // 2), []
        for frame in range(film.n_frames):
            film.seek(frame)
            greys.append(film.getpixel(point)[0])
    assert len(greys) == 2 and greys[0] < 15 and greys[1] > 130
