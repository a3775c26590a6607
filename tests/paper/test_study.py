from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xextang import InputError
from xextang.paper import study
from xextang.paper.replicate import Replicate, compare_with_truth, run_replicate

SMALL = {"configurations": ["I"], "stations": [10], "years": [20, 50], "replicates": 2, "draws": 20}
TABLE = Path(__file__).parents[2] / "notebooks" / "paper_simulation_study.csv"


def test_a_smaller_setting_is_part_of_a_larger_one():
    small, large = Replicate("II", 10, 20, 3).data(), Replicate("II", 25, 50, 3).data()
    xr.testing.assert_identical(small, large.isel(station=slice(10), year=slice(20)))
    assert (
        len({Replicate(name, 10, 20, index).seed for name in ("I", "II", "III") for index in range(9)}) == 27
    )


def test_errors_and_coverage_are_those_of_the_median_and_the_95_percent_interval():
    data = Replicate("II", 10, 20, 0).data()
    truth = xr.Dataset({name.removeprefix("true_"): data[name] for name in data if name.startswith("true_")})
    fit = (truth + xr.DataArray([np.linspace(-1, 1, 201)], dims=("chain", "draw"))).transpose(
        "chain", "draw", ...
    )
    # The intervals reach 0.95 to each side.
    fit["mu"] = fit["mu"] + xr.DataArray([0.9] * 7 + [-1.0] * 3, dims="station")
    fit["north_beta"] = fit["north_beta"] + xr.DataArray([0, 2], dims="north_term")
    row = compare_with_truth(fit, data, "II")
    assert (row["mse_mu"], row["coverage_mu"]) == pytest.approx((0.7 * 0.81 + 0.3, 0.7))
    assert (row["mse_angle_beta"], row["coverage_angle_beta"]) == pytest.approx((4, 0))
    assert (row["mse_xi"], row["coverage_xi"]) == pytest.approx((0, 1))


def test_a_replicate_recovers_its_truth():
    row = run_replicate(Replicate("II", 25, 100, 0), draws=300)
    # One station's 100 years alone would give squared errors near 0.08, 0.045 and 0.006.
    assert row["mse_mu"] < 0.08 and row["mse_sigma"] < 0.08 and row["mse_xi"] < 0.006
    assert 0 < row["worst_ess"] < 600


def test_an_interrupted_study_resumes_to_the_same_table(tmp_path, monkeypatch):
    whole = study.run_study(tmp_path / "whole.csv", scheduler="threads", **SMALL)
    made, stop_at = [], 4

    def counted(replicate, draws):
        made.append(replicate)
        if len(made) == stop_at:
            raise KeyboardInterrupt
        return run_replicate(replicate, draws)

    monkeypatch.setattr(study, "run_replicate", counted)
    path = tmp_path / "resumed.csv"
    with pytest.raises(KeyboardInterrupt):
        study.run_study(path, scheduler="synchronous", **SMALL)
    assert pd.read_csv(path)["years"].tolist() == [20, 20]
    pd.testing.assert_frame_equal(study.run_study(path, scheduler="synchronous", **SMALL), whole)
    assert [replicate.years for replicate in made[stop_at:]] == [50, 50]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["resumed.csv", "whole.csv"]


def test_the_command_runs_and_refuses_to_mix_chain_lengths(tmp_path, capsys):
    command = f"{tmp_path / 'study.csv'} --configurations I --stations 10 --years 20 --replicates 1".split()
    study.main([*command, "--draws", "20"])
    assert "holds 1 replicates" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="20 draws, not 30"):
        study.main([*command, "--draws", "30"])


@pytest.mark.parametrize(
    "content",
    [b"", b"station,speed\nA,1\n", b"\xff\xfe\x00", b"configuration,stations,years,replicate\nI,10,20,0\n"],
)
def test_another_file_is_left_alone(tmp_path, content):
    path = tmp_path / "mine.csv"
    path.write_bytes(content)
    with pytest.raises(InputError, match="left as it is"):
        study.run_study(path, **SMALL)
    assert path.read_bytes() == content


@pytest.mark.parametrize("wrong", [{"configurations": "II"}, {"stations": [11]}, {"years": []}, {"draws": 0}])
def test_settings_outside_the_study_are_refused(tmp_path, wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        study.run_study(tmp_path / "study.csv", **SMALL | wrong)


def test_an_absent_folder_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="absent"):
        study.run_study(tmp_path / "nowhere" / "study.csv")


def test_the_kept_table_is_complete_and_its_intervals_are_calibrated():
    table = pd.read_csv(TABLE)
    sizes = table.groupby(["configuration", "stations", "years"]).size()
    assert len(sizes) == 27 and sizes.min() >= 20
    coverage = table.groupby("configuration")[["coverage_mu", "coverage_sigma", "coverage_xi"]].mean()
    assert ((coverage >= 0.9) & (coverage <= 0.99)).all(axis=None)
