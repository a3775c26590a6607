import pickle

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

from tests.simulated import simulated_stations
from xextang import DataWarning, InputError, Model
from xextang.model.design import Design
from xextang.model.designs import Designs

DATA = simulated_stations(30).assign(cover=("station", np.repeat([10, 20], 15)))
TABLE = DATA.drop_dims("year").to_dataframe()


@pytest.mark.parametrize(
    "formula",
    [
        "lon * lat + I(alt ** 2 / 1000) + log(alt + 10)",
        "terrain * alt",
        "0 + terrain + C(cover)",
        "terrain:alt",
        "terrain * C(cover)",
        "center(alt) + scale(lat) + np.maximum(lon, 2)",
    ],
)
def test_designs_match_formulaic_at_stations_and_new_sites(formula):
    expected = model_matrix(formula, TABLE)
    design = pickle.loads(pickle.dumps(Design(formula, DATA)))
    assert design.labels == list(expected.columns)
    np.testing.assert_allclose(design.at_stations, expected)
    sites = TABLE.iloc[[4, 2]].assign(alt=[50, 700], lat=45.0)
    np.testing.assert_allclose(design.matrix(sites), expected.model_spec.get_model_matrix(sites))


def test_missing_or_undefined_values_at_new_sites_are_nan():
    sites = pd.DataFrame({"alt": [90, -10, np.nan], "terrain": ["hill", None, "coast"]})
    matrix = Design("0 + log10(alt + 10) + I(alt > 50) + I(terrain == 'hill')", DATA).matrix(sites)
    np.testing.assert_array_equal(matrix, [[2, 1, 1], [np.nan, 0, np.nan], [np.nan, np.nan, 0]])
    assert np.isnan(Design("terrain", DATA).matrix(sites)[1, 1:]).all()


def test_a_level_that_no_station_has_is_an_error():
    with pytest.raises(InputError, match=r"'marsh'.*no station"):
        Design("terrain", DATA).matrix(pd.DataFrame({"terrain": ["hill", "marsh"]}))
    with pytest.raises(InputError, match=r"'30'.*no station"):
        Design("C(cover)", DATA).matrix(pd.DataFrame({"cover": np.float32([10, 30])}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Model(mu="altt"), "Did you mean 'alt'"),
        (Model(mu="gappy"), "'gappy' is missing.*'S03'"),
        (Model(mu="log(lon - 100)"), "not finite at station 'S00'"),
        (Model(mu="log(year - 2001)"), "not finite at year '2001'"),
        (Model(mu="log(terrain)"), "holds text"),
        (Model(mu="C(alt > -1)"), "throughout"),
        (Model(xi="year"), "Only mu and sigma"),
        (Model(angle="warming"), "Only mu and sigma"),
    ],
)
def test_bad_covariates_are_named(model, message):
    with pytest.raises(InputError, match=message):
        Designs(model, DATA.assign(gappy=DATA.alt.where(DATA.station != "S03")))


def test_time_terms_at_any_year():
    designs = Designs(Model(mu="year:lat", sigma="warming"), DATA)
    assert (designs.site_covariates, designs.year_covariates) == (("lat",), ("year", "warming"))
    np.testing.assert_array_equal(designs["mu"].matrix()[:, 1], 2020 * DATA.lat)
    np.testing.assert_array_equal(designs["mu"].history[..., 1], DATA.year * DATA.lat)
    assert designs.time(2005) == {"year": 2005, "warming": DATA.warming.sel(year=2005)}
    later = designs.time(2030, {"warming": pd.Series({2029: 0.9, 2030: 1.0})})
    np.testing.assert_array_equal(designs["sigma"].matrix(TABLE[:1], later), [[1, 1]])
    with pytest.raises(InputError, match="'warming' has no value in 2030"):
        designs.time(2030)
    with pytest.raises(InputError, match="'warmth'"):
        designs.time(2020, {"warmth": pd.Series({2020: 1.0})})


def test_far_extrapolation_warns():
    designs = Designs(Model(mu="alt + year"), DATA)
    with pytest.warns(DataWarning, match="'year' reaches 2100"):
        designs.time(2100)
    with pytest.warns(DataWarning, match="'alt' reaches 3000"):
        designs.warn_if_far({"alt": [0, np.nan, 3000]})


@pytest.mark.filterwarnings("error")
def test_near_extrapolation_does_not_warn():
    designs = Designs(Model(mu="alt + year"), DATA)
    designs.warn_if_far({"alt": [-5, 1000]})
    assert designs.time(2030) == {"year": 2030}
