from pathlib import Path

from launch import mpi_run

ROOT = Path(__file__).parents[2]


def test_an_installation_has_every_module_kernel_and_example(tmp_path):
    mpi_run(1, "-c", "import setuptools; setuptools.setup()", "build_py", "--build-lib", tmp_path, cwd=ROOT)
    wanted = [path.relative_to(ROOT) for path in ROOT.glob("pytdnns/**/*") if path.suffix in (".py", ".c", ".h")]
    wanted += ["pytdnns" / path.relative_to(ROOT) for path in ROOT.glob("examples/*/*") if path.is_file()]
    assert len(wanted) > 100
    assert [path for path in wanted if not (tmp_path / path).is_file()] == []
