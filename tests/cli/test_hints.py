from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import xextang

QUICK = ("--chains", 1, "--draws", 10, "--warmup", 10, "--out", "fit.nc")


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("x,y,alt\n6e5,7e5,3\n", "(Here, give it with --crs.)"),
        ("lon,lat\n-8,53\n", "(Here, add a column, or --covariate alt=FILE.)"),
        ("lon,lat,alt\n-8,53,1\n-8,953,1\n", "(Here, point 0 is the first row.)"),
    ],
)
def test_bad_points_get_a_remedy_for_the_terminal(run, fit_file, text, hint):
    Path("sites.csv").write_text(text)
    status, _, err = run("predict", fit_file, "--points", "sites.csv", "--out", "a.csv")
    assert status == 2 and err.strip().endswith(hint)


def test_a_region_without_a_covariate_names_the_option(run, fit_file):
    xextang.demo.outline().to_file("land.gpkg")
    status, _, err = run("predict", fit_file, "--region", "land.gpkg", "--resolution", 1, "--out", "maps")
    assert status == 2 and "which has no covariate" in err
    assert err.strip().endswith("(Here, add it with --covariate alt=FILE.)")


def test_a_raster_without_a_crs_names_a_command(run, fit_file):
    import rasterio

    shape = {"width": 2, "height": 2, "count": 1, "dtype": "float32"}
    with rasterio.open("bare.tif", "w", transform=rasterio.Affine(9, 0, 5, 0, -9, 5), **shape) as file:
        file.write(np.ones((1, 2, 2), "float32"))
    status, _, err = run("predict", fit_file, "--grid", "bare.tif", "--out", "maps")
    assert status == 2 and "gdal_translate -a_srs" in err


def test_an_unknown_name_in_a_formula_names_the_option(run, table):
    status, _, err = run("fit", table, "--mu", "coast", *QUICK)
    assert status == 2 and "--covariate NAME=FILE" in err


def test_the_remedy_for_radians_works(run, table):
    rows = pd.read_csv(table).assign(direction=lambda rows: np.radians(rows["direction"]))
    rows.to_csv("a.csv", index=False)
    status, _, err = run("fit", "a.csv", *QUICK)
    assert status == 2 and "heading with (radians)" in err
    rows.rename(columns={"direction": "direction (radians)"}).to_csv("a.csv", index=False)
    assert run("fit", "a.csv", *QUICK)[0] == 0
