"""Text files of every format: as editors save them, cut short, and corrupted."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launch import mpi_run
from mesh_facts import cell_centres, everything, facet_centres, read_text
from mesh_samples import CENTRES, SAMPLES

from pytdnns.errors import InputError
from pytdnns.meshfiles import read_mesh

SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "no last line end": lambda text: text.rstrip().encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
}
WORDS = ["", "0", "-1", "3", "1e400", "nan", "1.5", "99999999999", "9" * 30, "-" + "9" * 18, "x", ",", "\n", "*", "$"]
WORDS += ['"', "\0", "²", "\n*Node\n", "\n*Element, type=C3D20\n", "\n*Surface, name=a\n", "\nGRID\n", "\n$Nodes\n"]


@pytest.mark.parametrize("name", SAMPLES)
def test_every_way_of_saving_gives_the_clean_result(tmp_path, name):
    text, end = SAMPLES[name]
    clean = read_text(tmp_path / name, text)
    assert (cell_centres(clean), cell_centres(clean, 2), clean.warnings) == (CENTRES, CENTRES[1:], [])
    assert facet_centres(clean, end) == [(2, 0.5, 0.5)]
    for way, save in SAVED.items():
        assert everything(read_text(tmp_path / f"ü {name.upper()}", save(text))) == everything(clean), way
    assert everything(read_text(tmp_path / f"{name}.txt", text)) == everything(clean)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_truncated_file_never_silently_gives_part_of_the_body(tmp_path, name):
    data = SAMPLES[name][0].encode()
    for length in range(0, len(data), 3):
        try:
            mesh = read_text(tmp_path / name, data[:length])
        except InputError as error:
            assert re.search("truncated|damaged", str(error)), data[:length]
        else:
            assert cell_centres(mesh) == CENTRES or "truncated" in mesh.warnings[0], data[:length]


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=120)
@given(st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.sampled_from(WORDS)), min_size=1, max_size=3))
def test_a_corrupted_file_is_read_or_refused_in_words(tmp_path_factory, name, edits):
    path, parts = tmp_path_factory.getbasetemp() / name, re.split(r"([\w.]+)", SAMPLES[name][0])
    for position, word in edits:
        parts[int(position * len(parts))] = word
    try:
        mesh = read_text(path, "".join(parts))
    except InputError as error:
        assert str(error).startswith(f"{path}: ") and len(str(error)) < 1000
    else:
        assert all(0 <= nodes.min() <= nodes.max() < len(mesh.points) for nodes in mesh.cells.values())


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("bar.msh", SAMPLES["old.msh"][0].replace("2.0 0.0", "2,0 0.0"), "line 18 has '2,0'.*decimals with a point"),
        ("bar.msh", SAMPLES["old.msh"][0].replace("\n12\n", "\n999999999999\n"), r"\$Nodes, which holds fewer"),
        ("bar.msh", SAMPLES["new.msh"][0][:-40], r"truncated: it ends in \$Elements, which starts at line 42"),
        ("bar.msh", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("bar.geo", "Point(1) = {0, 0, 0};", "a geometry, not a mesh"),
        ("bar.stl", "solid bar", "surface"),
        ("bar.mesh", "MFEM mesh v1.0", "MFEM's own format"),
        ("bar.doc", "words", r"known mesh format.*\.msh"),
        ("bar.med", "words", "damaged"),
    ],
)
def test_files_that_are_no_good_mesh(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, content)


def test_a_missing_file_gets_the_nearest_name(tmp_path):
    (tmp_path / "plate.msh").touch()
    with pytest.raises(InputError, match="no such file. Did you mean 'plate.msh'"):
        read_mesh(tmp_path / "plat.msh")
    with pytest.raises(InputError, match="cannot be read: Is a directory"):
        read_mesh(tmp_path)


def test_gmsh_files_need_no_slow_import(tmp_path):
    (tmp_path / "bar.msh").write_text(SAMPLES["new.msh"][0], "utf-8")
    code = "import sys; from pytdnns.meshfiles import read_mesh; read_mesh('bar.msh'); print(*sys.modules)"
    modules = mpi_run(1, "-c", code, cwd=tmp_path).stdout.split()
    assert "numpy" in modules and {"meshio", "scipy", "h5py", "rich"}.isdisjoint(modules)
