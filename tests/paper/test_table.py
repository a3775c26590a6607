import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
SECTION = PAGE.split("## From the paper to the code")[1].split("\n## ")[0]
ROWS = [line.split("|")[1:3] for line in SECTION.splitlines() if line.startswith("| ")][1:]


@pytest.mark.parametrize(("subject", "functions"), ROWS, ids=[subject.strip() for subject, _ in ROWS])
def test_each_row_names_code_that_exists(subject, functions):
    names = re.findall(r"`(.+?)`", functions)
    assert names
    for name in names:
        assert callable(resolve_name(f"xextang.{name}"))


def test_every_numbered_equation_and_step_has_a_row():
    subjects = " ".join(subject for subject, _ in ROWS)
    for word, count in {"Equation": 5, "Step": 7, "Algorithm": 1}.items():
        found = re.findall(rf"{word}s? (\d)(?: and (\d))?", subjects)
        assert {int(number) for pair in found for number in pair if number} == set(range(1, count + 1))
