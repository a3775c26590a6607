"""The memory guard sees a container's limit and a shell's."""

import subprocess
import sys

import psutil
import pytest

from xextang.core import memory

JOB = "slurm/uid_1/job_2"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 5e8}),
        ("0::/", {"memory.max": "max", "memory.high": 5e8, "memory.low": 1e6}),
        (
            f"0::/{JOB}/step",
            {f"{JOB}/step/memory.max": "max", f"{JOB}/memory.max": 5e8, "slurm/memory.max": 9e8},
        ),
        ("0::/mine.scope", {"mine.scope/memory.max": 5e8, "other.scope/memory.max": 1e6}),
        ("5:cpu:/\n4:memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": 5e8}),
        (
            f"4:memory:/{JOB}",
            {f"memory/{JOB}/memory.limit_in_bytes": 5e8, "memory/memory.limit_in_bytes": 9e18},
        ),
    ],
)
def test_the_least_limit_of_the_cgroup_and_those_above_it_holds(groups, files, tmp_path, monkeypatch):
    files = {f"sys/fs/cgroup/{name}": value for name, value in files.items()} | {"proc/self/cgroup": groups}
    for name, value in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value if isinstance(value, str) else int(value)}\n")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.fits_in_memory(5e8) and not memory.fits_in_memory(5.1e8)


def test_with_no_cgroup_the_limit_is_the_machines(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.memory_limit() == psutil.virtual_memory().total


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore some of these limits")
@pytest.mark.parametrize("flag", "vdm")
def test_what_the_guard_allows_under_a_shells_limit_can_be_had(flag):
    # The file alone, since the package's libraries reserve address space for every core.
    code = (
        "import mmap, runpy, sys; held = mmap.mmap(-1, 10**8, mmap.MAP_PRIVATE); "
        "limit = int(runpy.run_path(sys.argv[1])['memory_limit']()); "
        "mmap.mmap(-1, limit - 10**7, mmap.MAP_PRIVATE); print(limit)"
    )
    command = ["bash", "-c", f'ulimit -S -{flag} 800000 && exec "$@"', "-", sys.executable, "-c", code]
    told = subprocess.run([*command, memory.__file__], check=True, capture_output=True, text=True)
    assert 4e8 < int(told.stdout) <= 800_000 * 1024
