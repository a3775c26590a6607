"""The paper's Algorithm 1: the hazard and the angle's distribution at any sites, once for each draw."""

import uuid
from functools import cached_property

import numpy as np

from xextang.core.errors import Argument, InputError
from xextang.core.memory import GIGABYTE, fits_in_memory, memory_limit
from xextang.hazards.extremes import Extremes
from xextang.model.design import Time
from xextang.posterior.fitted import FORMAT_ATTR, Fitted
from xextang.prediction.directions import AngleDraws
from xextang.prediction.drawing.angle_mean import AngleMean
from xextang.prediction.drawing.builder import HazardBuilder
from xextang.prediction.drawing.gev_fields import GevFields, Margins
from xextang.prediction.drawing.recorded_angles import RecordedAngles
from xextang.prediction.drawing.sample import Places, PosteriorSample
from xextang.processes.kriging.lattice import Lattice


class Predictor:
    """Joins the parts that draw from a fit. It is all that the rest of the package uses of them."""

    def __init__(self, fitted: Fitted, draws: int = 1000, seed: int | None = 0) -> None:
        self.sample = sample = PosteriorSample(fitted, draws, seed)
        self._fields = fields = GevFields(sample, fitted.dataset.attrs[FORMAT_ATTR])
        self._builder = HazardBuilder(fitted, sample, fields)
        self.angle_mean = AngleMean(sample) if fitted.model.angle else None
        self._recorded = RecordedAngles(blend, fitted.observations) if (blend := fitted.blend) else None
        self.angle_needs_margins = bool(self.angle_mean and self.angle_mean.has_gev_terms)
        parts = (*fields.values(), *(field.slope for field in fields.values()), self.angle_mean)
        #: The processes that a new site needs kriged.
        self.processes = [part for part in parts if part]

    @cached_property
    def key(self) -> str:
        """Its name in dask's graphs. Results that have one predictor share their tiles' draws."""
        return f"predictor-{uuid.uuid4().hex}"

    @property
    def parts(self) -> list["Predictor"]:
        """What draws each type of storm alone."""
        return [self]

    def margins(self, places: Places) -> Margins:
        """Draw what the hazard at the places needs in any year. This is where the time goes."""
        return self._fields.margins(places)

    def extremes(self, margins: Margins, time: Time) -> Extremes:
        """Return the yearly extremes at a time from `Designs.time`."""
        return Extremes(self._builder.hazard(margins, time), self.sample.sign, self.sample.floor)

    def angle(self, at: Places | Margins) -> AngleDraws:
        """Draw the angle's distribution. GEV terms need the margins just drawn, and take the last year's."""
        assert self.angle_mean
        places, gev = (at.places, at.last_year) if isinstance(at, Margins) else (at, {})
        fitted = AngleDraws.of(self.angle_mean.angle(places, gev))
        return self._recorded.blended(fitted, places) if self._recorded else fitted

    def refuse_if_too_large(self) -> None:
        """Refuse to krige draws that would not fit in memory."""
        count, stations = self.sample.count, len(self.sample.stations.coordinates)
        # Each process's draws and their single-precision copy, and the work on one process at a time.
        needed = count * stations * (12 * (len(self.processes) + bool(self.angle_mean)) + 40)
        if not fits_in_memory(needed):
            raise InputError(
                f"Kriging {count:,} draws from {stations:,} stations would take "
                f"{needed / GIGABYTE:.1f} GB, and there is {memory_limit() / GIGABYTE:.1f} GB. "
                "Use fewer, as in ",
                Argument("draws", max(int(count * memory_limit() / needed / 2), 1)),
                ".",
            )

    @cached_property
    def lattice(self) -> Lattice:
        """Where the cells of a fine raster are kriged."""
        draws = ((process.sample.draws, process.name) for process in self.processes)
        ranges = [own[f"{name}_range"] for own, name in draws if own[f"{name}_sill"].any()]
        shortest = min((float(np.quantile(values, 0.1)) for values in ranges), default=np.inf)
        return Lattice(self.sample.stations.coordinates, shortest, self.sample.radius)
