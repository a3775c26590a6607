"""The GEV's parameters at the fitted stations in each year of the data.

A fit holds each field θ in the data's last year L. With its link g, its columns x and coefficients β, and
for a varying trend its time term τ and each station's slope b,

    g(θ[t, s]) = g(θ[L, s]) + (x[t, s] − x[L, s]) · β + (τ[t] − τ[L]) b[s].

Where μ's field is the log rate of storms above a level u, g(μ) = (μ − u) / σ, with that year's σ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xextang.likelihoods import gev
from xextang.likelihoods.recorded import Magnitudes, Stretches
from xextang.model.designs import Designs
from xextang.model.parameters import FIELDS, linked, log_link, unlinked
from xextang.model.spec import Model

#: Some of the data's rows of years, or some of its stations.
Chosen = slice | Sequence[int] | np.ndarray
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class YearlyParameters:
    """Draws, each (sample, ...) and named as in a fit, that give the parameters in any year of the data."""

    model: Model
    designs: Designs
    draws: Mapping[str, np.ndarray]

    @classmethod
    def at_centre(cls, model: Model, designs: Designs, chains: Mapping) -> "YearlyParameters":
        """Return one draw: the mean, on each link's scale, of `chains`, each (chain, draw, ...)."""
        names = [f"{name}_{part}" for name in FIELDS for part in ("beta", "slope")] + ["break_effect"]
        means = {name: np.asarray(chains[name]).mean(axis=(0, 1)) for name in names if name in chains}
        for name in FIELDS:  # A chain at a time, since the draws may fill much of the memory.
            by_chain = [linked(model, name, chain).mean(axis=0) for chain in np.asarray(chains[name])]
            means[name] = unlinked(model, name, np.mean(by_chain, axis=0))
        return cls(model, designs, {name: mean[None] for name, mean in means.items()})

    def field(self, name: str, years: Chosen = _ALL, stations: Chosen = _ALL) -> np.ndarray:
        """Return a field, (sample, year, station). One year stands for all if it does not change."""
        design = self.designs[name]
        is_rate = name == "mu" and self.model.mu.above is not None
        if not design.changes and not is_rate:
            return self.draws[name][:, None, stations]
        drift = design.history[years if design.changes else _ALL][:, stations] - design.at_stations[stations]
        change = np.tensordot(self.draws[f"{name}_beta"], drift, (1, 2))
        if name in self.designs.varying:
            time = self.designs.varying[name].drift[years, 0]
            change += time * self.draws[f"{name}_slope"][:, None, stations]
        if is_rate:
            return self._from_rate(change, self.field("sigma", years, stations), stations)
        return self._changed(name, change, stations)

    def in_last_climate(self, name: str, stations: Chosen = _ALL) -> np.ndarray:
        """Return a field, (sample, year, station), with each year's weather and the last year's trends."""
        change = self.designs.weather_change(name, self.draws[f"{name}_beta"], stations)
        if name == "mu" and self.model.mu.above is not None:
            return self._from_rate(
                change.transpose(2, 0, 1), self.in_last_climate("sigma", stations), stations
            )
        return self._changed(name, change.transpose(2, 0, 1), stations)

    def as_recorded(
        self, stretches: Stretches | None, years: Chosen = _ALL, stations: Chosen = _ALL
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return μ, σ and ξ as `field` does, with the effect of each stretch of record before a break."""
        mu, sigma, xi = (self.field(name, years, stations) for name in FIELDS)
        if stretches is not None:
            here = replace(stretches, index=stretches.index[years][:, stations])
            mu, sigma = here.apply(mu, sigma, self.draws["break_effect"])
        return mu, sigma, xi

    def adjusted(
        self, magnitudes: Magnitudes, station: int, rows: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """Return a station's values, (..., row), as they would be in a whole year like the last.

        Each keeps its weather and its (x − μ) / σ. The result is the median over the draws.
        """
        mu, sigma, xi = (field[..., 0] for field in self.as_recorded(magnitudes.stretches, rows, [station]))
        mu_now, sigma_now = (self.in_last_climate(name, [station])[:, rows, 0] for name in ("mu", "sigma"))
        # The extreme of part of a year is a GEV too, with the same shape.
        exposure = magnitudes.filled()[2][rows, station]
        mu, sigma = (
            mu + magnitudes.sign * gev.from_gumbel(np.log(exposure), 0, sigma, xi),
            sigma * exposure**xi,
        )
        return np.median(mu_now + sigma_now * (values[..., None, :] - mu) / sigma, axis=-2)

    def _from_rate(self, change: np.ndarray, sigma: np.ndarray, stations: Chosen) -> np.ndarray:
        level, (last_mu, last_sigma) = (
            self.model.mu.above,
            (self.draws[n][:, None, stations] for n in FIELDS[:2]),
        )
        return level + sigma * ((last_mu - level) / last_sigma + change)

    def _changed(self, name: str, change: np.ndarray, stations: Chosen) -> np.ndarray:
        last = self.draws[name][:, None, stations]
        return last * np.exp(change) if log_link(self.model, name) else last + change


def angle_mean(
    designs: Designs, draws: Mapping[str, np.ndarray], name: str, events: np.ndarray, stations: Chosen
) -> np.ndarray:
    """Return one component of the latent mean, (..., sample, station). The fit holds it at event = 0."""
    design, mean = designs[name], draws[f"angle_{name}"][:, stations]
    terms = [index for index, column in enumerate(design.columns) if column.feature == "event"]
    if not terms:
        return mean
    return mean + events * (draws[f"{name}_beta"][:, terms] @ design.at_stations[stations][:, terms].T)
