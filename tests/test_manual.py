"""The examples in the README, the manual and the docstrings run. Blocks fenced `py` need a user's files."""

import doctest
import importlib
import re
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if EXAMPLE.search(path.read_text("utf-8"))
]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("xextang/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]

pytestmark = pytest.mark.docs


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page_runs_from_top_to_bottom(page):
    code = "\n".join(EXAMPLE.findall(page.read_text("utf-8")))
    exec(compile(code, str(page), "exec"), {"__name__": "example"})


@pytest.mark.parametrize("module", MODULES)
def test_docstring_examples_give_what_they_show(module):
    results = doctest.testmod(importlib.import_module(module), optionflags=doctest.ELLIPSIS)
    assert results.attempted and not results.failed
