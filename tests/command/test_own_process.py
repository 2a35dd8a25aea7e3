"""What the command does to a process that it has to itself."""

import platform
import resource

import pytest
from boxes import box_mesh
from launch import mpi_run

from pytdnns.runtime.heap import huge_pages_wanted

ADVISED = """
import re, sys
from pytdnns.cli import process
{before}
process.main = lambda: 0
process.tuned_main()
import ctypes
block = ctypes.create_string_buffer(20 << 20)
for low, high, flags in re.findall(r"^(\\w+)-(\\w+) .*?^VmFlags:(.*?)$", open("/proc/self/smaps").read(), re.M | re.S):
    if int(low, 16) <= ctypes.addressof(block) + (10 << 20) < int(high, 16):
        print("hg" in flags.split())
"""
LIMITED = f"import resource; resource.setrlimit({resource.RLIMIT_AS}, (1 << 36, 1 << 36))"


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc" or not huge_pages_wanted(), reason="no huge pages on request")
@pytest.mark.parametrize(
    ("before", "variables", "advised"), [("", {}, True), (LIMITED, {}, False), ("", {"MALLOC_TOP_PAD_": 4096}, False)]
)
def test_the_heap_gets_huge_pages_unless_it_is_limited_or_tuned(before, variables, advised):
    assert mpi_run(1, "-c", ADVISED.format(before=before), env=variables).stdout.split() == [str(advised)]


def test_no_garbage_is_collected_after_mpi_has_ended(tmp_path):
    box_mesh(tmp_path / "box.msh", "triangle", (2, 2))
    (tmp_path / "case.toml").write_text(
        'mesh = "box.msh"\nmethod = "linear"\n[[material]]\nneo_hooke = {mu = 1, lambda = 1}\n'
        '[[boundary]]\non = "x0"\ndisplacement = [0, 0]\n[[boundary]]\non = "x1"\ntraction = [0.1, 0]\n'
    )
    code = """
import os
from pytdnns.cli.process import command
leave = os._exit
os._exit = lambda status: print(len([[] for _ in range(10**6)]), flush=True) or leave(status)
command()
"""
    assert mpi_run(1, "-c", code, "run", "case.toml", "--quiet", cwd=tmp_path).stdout.split() == ["1000000"]
