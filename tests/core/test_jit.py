import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

from numba.core import caching

from xextang.core.compiled import jit
from xextang.core.compiled.jit import kernel, shared_kernel


def test_code_compiles_where_no_cache_folder_is_writable(monkeypatch):
    def refuse(locator):
        refusals.append(locator)
        raise PermissionError("Read-only file system")

    def double(x):
        return 2 * x

    refusals = []
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(double)(21) == 42
    assert refusals


def test_a_cache_expires_with_any_file_that_a_kernel_imports(tmp_path):
    package = tmp_path / "xextang"
    shutil.copytree(
        Path(jit.__file__).parents[1], package / "core", ignore=shutil.ignore_patterns("__pycache__")
    )
    sources = {
        "__init__.py": "",
        "far/__init__.py": "",
        "far/middle.py": "from .constants import FACTOR",
        "far/unrelated.py": "",
        "work.py": "from xextang.core.compiled.jit import kernel\nfrom xextang.far import middle\n"
        "FACTOR = middle.FACTOR\n@kernel\ndef scaled(x):\n    return FACTOR * x",
    }
    for name, text in sources.items():
        (package / name).parent.mkdir(exist_ok=True)
        (package / name).write_text(text)

    def result_and_hits(factor):
        (package / "far/constants.py").write_text(f"FACTOR = {factor}")
        code = "from xextang.work import scaled; print(scaled(1), len(scaled.stats.cache_hits))"
        command = [sys.executable, "-B", "-c", code]
        return subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout.split()

    assert result_and_hits(2) == ["2", "0"]
    (package / "far/unrelated.py").write_text("CHANGED = True")
    assert result_and_hits(2) == ["2", "1"]
    assert result_and_hits(3) == ["3", "0"]


@shared_kernel
def halved(x):
    return x / 2


@kernel
def quartered(x):
    return halved(halved(x))


def test_a_shared_kernel_is_not_copied_into_its_caller():
    @kernel
    def caller(x):
        return quartered(x) + 1

    caller._cache = caching.NullCache()
    assert caller(8.0) == 3
    code = caller.inspect_llvm(caller.signatures[0]).splitlines()
    assert [line.split()[0] for line in code if "halved" in line and line[:2] == "de"] == ["declare"]
    assert gc.isenabled()


def test_a_cached_caller_finds_a_shared_kernel_that_was_compiled_again(tmp_path):
    (tmp_path / "work.py").write_text(
        "from xextang.core.compiled.jit import kernel, shared_kernel\n"
        "@kernel\ndef other(x):\n    return x\n"
        "@shared_kernel\ndef inner(x):\n    return 3 * x\n"
        "@shared_kernel\ndef middle(x):\n    return inner(x) + 1\n"
        "@kernel\ndef between(x):\n    return middle(x)\n"
        "@kernel\ndef outer(x):\n    return 2 * between(x)\n"
    )

    def result_and_hits(first=""):
        code = f"from work import *; {first} print(outer(1), len(outer.stats.cache_hits))"
        paths = {"PYTHONPATH": str(Path(jit.__file__).parents[3]), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | paths
        ).split()

    assert result_and_hits() == [b"8", b"0"]
    assert result_and_hits() == [b"8", b"1"]
    lost = [*tmp_path.rglob("work.inner*"), *tmp_path.rglob("work.middle*")]
    assert lost
    for file in lost:
        file.unlink()
    # A symbol holds the count of functions that its process compiled before it.
    assert result_and_hits("other(1); other(1.0);") == [b"8", b"1"]
