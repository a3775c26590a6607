import numpy as np
import pytest

from xextang import Angle, Field, InputError, Model, SiteEffect
from xextang.fitting.problem import build_problem
from xextang.model.defaults import resolve
from xextang.model.designs import Designs
from xextang.stations.observations import find_observations


def problem_of(model, data):
    observations = find_observations(data)
    designs = Designs(model, observations.dataset)
    return build_problem(resolve(model, designs, observations), designs, observations)


def test_terms_reach_the_sampler(data):
    problem = problem_of(Model(mu="alt + year", xi=0.1, angle=Angle("q(0.95):alt", "0 + event")), data)
    np.testing.assert_array_equal(problem.mu.design[0], [1, data.alt[0], 2020])
    np.testing.assert_array_equal(problem.mu.drift[0, 0], [0, 0, -14])
    assert problem.sigma.drift is None and problem.sigma.log_link
    assert (problem.xi.offset, problem.xi.design.shape) == (0.1, (8, 0))
    terms = problem.angle.terms
    assert [(term.component, term.feature) for term in terms] == [(0, "one"), (0, "quantile"), (1, "event")]
    assert terms[1].probability == 0.95
    np.testing.assert_array_equal(terms[1].multiplier, data.alt)
    assert (problem.angle.event[np.isnan(problem.maxima)] == 0).all()


@pytest.fixture
def twins(data):
    return data.assign_coords(
        {name: data[name].copy(data=data[name].values[[0, 1, 2, 1, 4, 5, 6, 7]]) for name in ("lon", "lat")}
    )


@pytest.mark.parametrize(
    "model",
    [
        Model(sigma=Field(nugget=0)),
        Model(angle=Angle(nugget=0)),
        Model(angle=Angle(site_effect=SiteEffect(nugget=0))),
    ],
)
def test_stations_at_one_position_need_a_nugget(model, twins):
    with pytest.raises(InputError, match="'S01' and 'S03'"):
        problem_of(model, twins)


def test_stations_at_one_position_suit_defaults_and_plain_regressions(twins):
    assert problem_of(Model(xi=Field(sill=0, nugget=0)), twins).distances[1, 3] == 0
