"""Draws from a fit of several types of storm: each type is drawn alone, and their hazards add."""

from dataclasses import dataclass, replace

from xextang.core.arguments import whole_number
from xextang.hazards.extremes import Extremes
from xextang.hazards.types import Types
from xextang.model.design import Time
from xextang.posterior.fitted import Fitted
from xextang.prediction.directions import AngleDraws
from xextang.prediction.drawing.gev_fields import Margins
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.drawing.sample import Places


def predictor_of(fitted: Fitted, draws: int = 1000, seed: int | None = 0) -> Predictor:
    """Return what draws from any fit."""
    return (TypesPredictor if fitted.types else Predictor)(fitted, draws, seed)


@dataclass(frozen=True)
class _TypesMargins(Margins):
    types: tuple[Margins, ...]

    def __sizeof__(self) -> int:
        return sum(one.__sizeof__() for one in self.types)

    @property
    def parts(self) -> list[Margins]:
        return [replace(one, places=self.places) for one in self.types]


class TypesPredictor(Predictor):
    """The types' posteriors are independent, so each takes its own seed. `sample` is the leading type's."""

    def __init__(self, fitted: Fitted, draws: int, seed: int | None) -> None:
        sizes = (one.posterior.sizes["chain"] * one.posterior.sizes["draw"] for one in fitted.parts)
        count = min(whole_number(draws, "draws", 1), *sizes)
        self._types = [
            Predictor(one, count, None if seed is None else whole_number(seed, "seed", 0) + index)
            for index, one in enumerate(fitted.parts)
        ]
        leading = self._types[fitted.parts.index(fitted.leading)]
        self.sample, self.angle_mean = leading.sample, leading.angle_mean
        self.processes = [process for one in self._types for process in one.processes]
        self.angle_needs_margins = True

    @property
    def parts(self) -> list[Predictor]:
        return self._types

    def margins(self, places: Places) -> Margins:
        return _TypesMargins(places, {}, {}, tuple(one.margins(places) for one in self.parts))

    def extremes(self, margins: Margins, time: Time) -> Extremes:
        return Extremes(self._hazard(margins, time), self.sample.sign, self.sample.floor)

    def angle(self, at: Places | Margins) -> AngleDraws:
        """Mix the types' angles, each by its probability of giving the year's maximum in today's climate."""
        assert isinstance(at, Margins)
        angles = [one.angle(own) for one, own in zip(self.parts, at.parts, strict=True)]
        if not len(at.places.coordinates):
            return angles[0]
        return AngleDraws.mixed(angles, self._hazard(at, self.sample.designs.time()).yearly_shares())

    def _hazard(self, margins: Margins, time: Time) -> Types:
        pairs = zip(self.parts, margins.parts, strict=True)
        return Types([one.extremes(own, time).hazard for one, own in pairs])
