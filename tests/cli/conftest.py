import pytest

import xextang
from xextang.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, and return its exit status, its output and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def table(tmp_path_factory):
    """Eight of the demo's simulated stations, as a CSV file."""
    path = tmp_path_factory.mktemp("cli") / "gusts.csv"
    stations = xextang.demo.stations().isel(station=slice(0, None, 5))
    stations.to_dataframe().dropna(subset="speed").to_csv(path)
    return path


@pytest.fixture(scope="session")
def fit_file(table):
    path = table.with_name("fit.nc")
    options = [
        "--units",
        "m/s",
        "--mu",
        "alt",
        "--seed",
        "1",
        "--chains",
        "2",
        "--draws",
        "20",
        "--warmup",
        "40",
    ]
    assert main(["fit", str(table), "--out", str(path), *options]) == 0
    return path
