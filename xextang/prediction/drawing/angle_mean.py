"""The mean of the angle's latent vector at any sites: a regression plus the kriged site effect."""

from collections.abc import Mapping

import numpy as np

from xextang.likelihoods import projected_normal
from xextang.model.parameters import COMPONENTS, FIELDS
from xextang.prediction.angle_parts import ProjectedDraws
from xextang.prediction.drawing.kriged import Departure, KrigedProcess
from xextang.prediction.drawing.sample import Places, PosteriorSample
from xextang.prediction.kernels import sums


class AngleMean(KrigedProcess):
    """The site effect, which has two components, and the regression around it."""

    def __init__(self, sample: PosteriorSample) -> None:
        super().__init__(sample, "site")
        features = {column.feature for name in COMPONENTS for column in sample.designs[name].columns}
        #: Whether the regression has the term ``event``, and whether it needs the GEV's parameters.
        self.has_event, self.has_gev_terms = "event" in features, bool(features - {"one", "event"})

    def at_stations(self, stations: Places) -> np.ndarray:
        own = self.sample.own
        gev = {name: own(name, stations) for name in FIELDS if self.has_gev_terms}
        effects = np.empty((len(COMPONENTS), len(stations.coordinates), self.sample.count))
        for name, effect in zip(COMPONENTS, effects, strict=True):
            np.subtract(own(f"angle_{name}", stations), self._regress(name, stations, gev), out=effect)
        return effects.transpose(0, 2, 1)

    def angle(self, places: Places, gev: Mapping[str, np.ndarray]) -> ProjectedDraws:
        """Draw the angle's parameters. `gev` holds the GEV's at the places, if any term needs them."""
        sample = self.sample
        variance, correlation = sample.draws["angle_variance"], sample.draws["angle_correlation"]
        if places.stations is None:
            noises = projected_normal.colour(
                sample.deviates["east"], sample.deviates["north"], variance, correlation
            )
            effects = zip(COMPONENTS, self.krige(places, noises), strict=True)
            east, north = (self._regress(name, places, gev, effect) for name, effect in effects)
        else:
            east, north = (sample.own(f"angle_{name}", places) for name in COMPONENTS)
        slopes = (
            sums.regression(*self._columns(name, places, "event")) for name in COMPONENTS if self.has_event
        )
        return ProjectedDraws(east, north, variance[None], correlation[None], *slopes)

    def _columns(self, name: str, places: Places, feature: str) -> tuple[np.ndarray, np.ndarray]:
        """Return a component's columns that multiply a feature, and their coefficients."""
        design, beta = self.sample.designs[name], self.sample.draws[f"{name}_beta"]
        chosen = np.array([column.feature == feature for column in design.columns], bool)
        return design.matrix(places.covariates)[:, chosen], beta[:, chosen]

    def _regress(
        self, name: str, places: Places, gev: Mapping[str, np.ndarray], effect: Departure | None = None
    ) -> np.ndarray:
        """Return one component's regression at event = 0, plus the site effect if it is given."""
        design, beta = self.sample.designs[name], self.sample.draws[f"{name}_beta"]
        plus, stencils = (effect.drawn, effect.stencils) if effect else (None, None)
        mean = sums.regression(*self._columns(name, places, "one"), plus, stencils)
        for index, column in enumerate(design.columns):
            if column.feature not in ("one", "event"):
                slopes = np.outer(design.matrix(places.covariates)[:, index], beta[:, index])
                mean += slopes * column.gev_feature(gev["mu"], gev["sigma"], gev["xi"], self.sample.sign)
        return mean
