import ast
import subprocess
import sys
from pathlib import Path

import xextang
from xextang.accessor import ExtangAccessor

PACKAGE = Path(__file__).parents[1] / "xextang"
LAYERS = [
    {"errors", *(path.stem for path in PACKAGE.glob("_[a-z]*.py"))},
    *(
        {name}
        for name in [
            "distributions",
            "sampler",
            "stations",
            "readers",
            "gis",
            "model",
            "fitting",
            "prediction",
        ]
    ),
    {"assessment", "simulation"},
    {"demo", "paper", "plot"},
    {"accessor", "cli", "__init__", "__main__"},
]


def test_imports_run_one_way():
    level = {name: index for index, layer in enumerate(LAYERS) for name in layer}
    backwards = []
    for path in PACKAGE.rglob("*.py"):
        home = Path(path.relative_to(PACKAGE).parts[0]).stem
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            module = (node.module or "") if isinstance(node, ast.ImportFrom) else ""
            if module.startswith("xextang.") and level[module.split(".")[1]] > level[home]:
                backwards.append((path.name, module))
    assert backwards == []


def test_importing_the_package_loads_no_heavy_library():
    heavy = {"numba", "geopandas", "cartopy", "matplotlib", "arviz_stats", "distributed", "rasterio"}
    code = "import sys, xextang; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    assert heavy & set(loaded.split()) == set()


def test_every_public_name_is_documented_in_the_manual():
    manual = (PACKAGE.parent / "docs" / "api.md").read_text(encoding="utf-8")
    methods = [name for name in vars(ExtangAccessor) if not name.startswith("_")]
    for owner, names in ((xextang, xextang.__all__), (ExtangAccessor, methods)):
        for name in names:
            assert getattr(owner, name).__doc__, name
            assert f".{name}" in manual
