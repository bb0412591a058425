"""Forecasts of how many failures are to come."""

from collections.abc import Callable
from dataclasses import dataclass

from relbook.display import Displayable, Exhibit, facts
from relbook.wording import amount, percent


@dataclass(frozen=True)
class Forecast(Displayable):
    """The `failures` expected, and a two-sided prediction interval."""

    failures: float
    lower: int
    upper: int

    @classmethod
    def of(cls, expected: float, at_most: Callable[[int], float], confidence: float) -> "Forecast":
        """From the chance of so many failures or fewer. The interval always holds the expected number."""
        lower, upper = (_first(at_most, chance) for chance in ((1 - confidence) / 2, (1 + confidence) / 2))
        return cls(float(expected), min(lower, int(expected)), max(upper, -int(-expected // 1)))

    def words(self, noun: str, confidence: float) -> str:
        """'about 5.1 failures (90% interval 1 to 11)'."""
        number = amount(self.failures, 2, grouped=True) if self.failures >= 0.01 else "0"
        interval = f"{percent(confidence)} interval {self.lower:,} to {self.upper:,}"
        return f"about {number} {noun}{'s' * (number != '1')} ({interval})"

    def _exhibit(self) -> Exhibit:
        return facts("To come.", {"failures": self.failures, "from": self.lower, "to": self.upper}, 3)


def _first(rising: Callable[[int], float], chance: float) -> int:
    below, above = -1, 1
    while rising(above) < chance and above < 2**50:
        below, above = above, 2 * above
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if rising(middle) < chance else (below, middle)
    return above
