import json

import numpy as np
import pytest
from scipy import stats

from xextang import Angle, Field, InputError, Model, SiteEffect
from xextang.model.serial import from_json, to_json

PRIORS = [
    stats.gamma(2, scale=100),
    stats.gamma(a=2, loc=1, scale=3),
    stats.invgamma(2, 0, 10),
    stats.lognorm(s=0.5, scale=2),
    stats.halfnorm(scale=2),
    stats.expon(),
    stats.uniform(1, 2),
    stats.beta(b=2, a=5),
    stats.truncnorm(0, np.inf, scale=3),
]


@pytest.mark.parametrize("prior", PRIORS)
def test_a_prior_survives_strict_json(prior):
    text = to_json(Model(mu=Field(sill=prior)))
    json.loads(text, parse_constant=pytest.fail)
    levels = [0.1, 0.5, 0.9]
    np.testing.assert_array_equal(from_json(text).mu.sill.frozen().ppf(levels), prior.ppf(levels))


def test_a_whole_model_survives_json():
    model = Model(
        mu=Field("alt", covariance="matern", smoothness=1.5, beta=stats.norm([25, 0], [20, 2])),
        sigma=Field(link="identity", beta=stats.multivariate_normal([3], [[4]])),
        xi=0,
        angle=Angle("q(0.95)", "event", beta=(stats.norm(0, 5), None), site_effect=SiteEffect(range=50)),
        shared_storms=False,
    )
    assert from_json(to_json(model)) == model
    assert model.mu.beta.covariance == ((400, 0), (0, 4))


def test_strings_are_short_for_parts():
    assert Model(mu="alt", angle="lat") == Model(Field("alt"), Field(), Field(), Angle("lat", "lat"), True)
    assert Angle().site_effect == SiteEffect()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model(mu=25), "Only xi"),
        (lambda: Model(sigma=3.0), "Only xi"),
        (lambda: Model(xi=True), "formula"),
        (lambda: Model(xi=np.nan), "outside"),
        (lambda: Model(angle=Field()), "an Angle"),
        (lambda: Model(shared_storms="yes"), "True or False"),
        (lambda: Field(["alt"]), "is text"),
        (lambda: Field(link="logit"), "unknown"),
        (lambda: Field(covariance="gaussian"), "matern"),
        (lambda: Field(smoothness=1.5), "no smoothness"),
        (lambda: Field(covariance="powered_exponential", smoothness=2.5), r"outside \(0, 2\]"),
        (lambda: Field(sill=-1), "sill=-1"),
        (lambda: Field(range=0), "range=0"),
        (lambda: Field(range=np.inf), "range=inf"),
        (lambda: Field(sill=stats.cauchy()), "cauchy"),
        (lambda: Field(sill=stats.gamma), "frozen"),
        (lambda: Field(sill=stats.gamma(-1)), "invalid"),
        (lambda: Field(sill=stats.gamma([1, 2])), "single numbers"),
        (lambda: Field(sill=stats.uniform(-2, 1)), "no weight"),
        (lambda: Field(beta=3), "norm"),
        (lambda: Field(beta=stats.norm(0, -1)), "positive"),
        (lambda: Field(beta=stats.norm(np.nan, 1)), "finite"),
        (lambda: Angle(nugget=1), r"\[0, 1\)"),
        (lambda: Angle(correlation=1), "correlation=1"),
        (lambda: Angle(beta=[stats.norm()] * 3), "pair"),
        (lambda: Angle(site_effect="yes"), "SiteEffect"),
    ],
)
def test_bad_settings_are_explained(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("text", ["", "[]", '{"type": "Path"}', '{"type": "Model", "other": 1}'])
def test_damaged_json_is_refused(text):
    with pytest.raises(InputError, match="damaged"):
        from_json(text)
