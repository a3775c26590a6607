import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.prediction.invented import invented_fit
from xextang import InputError, Model

SITES = pd.DataFrame({"site": ["Dam", "Mast"], "lon": [0.0, 3.0], "lat": [45.0, 47.0]}, index=[7, 7])


@pytest.fixture(scope="module")
def fit():
    return invented_fit()


def test_rows_hold_the_predictions_beside_the_sites_own_columns(fit):
    table = fit.extang.table(SITES, return_periods=[50], interval=0.8)
    maps = fit.extang.predict(SITES, return_periods=[50], quantiles=[0.1, 0.5, 0.9]).squeeze("return_period")
    pd.testing.assert_frame_equal(table[SITES.columns], SITES)
    levels = table[["return_level_50_lower", "return_level_50", "return_level_50_upper"]]
    np.testing.assert_allclose(levels.T, maps["return_level"])
    np.testing.assert_allclose(table["predictive_return_level_50"], maps["predictive_return_level"])
    np.testing.assert_allclose(table["direction_mode"], maps["direction_mode"])
    assert table[["level_units", "level_interval"]].iloc[0].tolist() == ["m/s", 0.8]


def test_the_stations_are_labelled_by_id_and_position():
    fit = invented_fit(Model(mu="year", angle=False))
    table = fit.extang.table(year=2010)
    assert table.index.tolist() == fit["station"].values.tolist()
    np.testing.assert_array_equal(table["lon"], fit["lon"])
    assert (table["level_year"] == 2010).all()
    assert "direction_mode" not in table


def test_a_geodataframe_stays_one_and_saves_to_geopackage(fit, tmp_path):
    points = gpd.GeoDataFrame(
        SITES[["site"]], geometry=gpd.points_from_xy(SITES["lon"], SITES["lat"]), crs=4326
    )
    fit.extang.table(points.to_crs(2154)).to_file(tmp_path / "levels.gpkg")
    saved = gpd.read_file(tmp_path / "levels.gpkg")
    assert saved.crs.to_epsg() == 2154
    np.testing.assert_allclose(saved["return_level_100"], fit.extang.table(SITES)["return_level_100"])


def test_what_cannot_be_a_table_is_refused(fit):
    with pytest.raises(InputError, match="raster"):
        fit.extang.table(xr.Dataset(coords={"lon": [0, 1], "lat": [45, 46]}))
    with pytest.raises(InputError, match="interval"):
        fit.extang.table(interval=90)
    with pytest.raises(InputError, match="direction_mode"):
        fit.extang.table(SITES.assign(direction_mode=0))
