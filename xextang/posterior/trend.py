"""What a fit records of a sure trend that its stated model lacked."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Trend:
    """A sure trend towards more severe values, which was `added` to the model, or else left out of it."""

    added: bool
    bend: int | None  # the year in which it steepens, if it does
    p_value: float
    slope: float  # a year after any bend, by least squares, in the data's units and sign
    relative_slopes: list[float]  # of each term, as shares of the values

    @property
    def terms(self) -> list[str]:
        """The trend, as a formula's terms."""
        return ["year"] if self.bend is None else ["year", f"maximum(year - {self.bend}, 0)"]

    def in_words(self, units: str, last_year: int) -> str:
        """Return the evidence, and what it means for results."""
        amount = f"{float(f'{10 * abs(self.slope):.2g}'):g} {units}".strip()
        since = "" if self.bend is None else f" since {self.bend}"
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        verb = "risen" if self.slope > 0 else "fallen"
        change = f"the values have {verb} by about {amount} a decade{since} ({chance})"
        if self.added:
            return f"A trend was added, as {change}. Results hold for {last_year} unless they name a year."
        return f"The data contradicts the model, which has no trend: {change}, so levels are too mild today."
