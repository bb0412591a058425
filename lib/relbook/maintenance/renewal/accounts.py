"""What a policy does, what that costs, and so the cost per unit time by the renewal-reward theorem.

A policy's `Tally` does not depend on prices or repair times, so one tally answers every question about those.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from relbook.display import Displayable
from relbook.errors import InputError
from relbook.maintenance.renewal.wear import Wear
from relbook.wording import amount, percent

Accounting = Literal["exact", "published"]


@dataclass(frozen=True, eq=False)
class Tally:
    """Expected amounts over one and the same stretch of a long history, for one policy or an array of them.

    The last axis of `working` and `billed` is the working state. `billed` multiplies the operating costs:
    it is the time in each state, unless the accounting is the source's.
    """

    working: NDArray[np.float64]
    billed: NDArray[np.float64]
    samples: NDArray[np.float64]
    inspections: NDArray[np.float64]
    repairs: NDArray[np.float64]
    failures: NDArray[np.float64]
    replacements: Any = 0.0
    """Those made in place of a preventive repair."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "replacements", np.broadcast_to(self.replacements, np.shape(self.failures)))

    @classmethod
    def stack(cls, tallies: Sequence[Self]) -> Self:
        return cls(*(np.stack(parts) for parts in zip(*map(astuple, tallies), strict=True)))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))


@dataclass(frozen=True)
class Costs:
    """`operating_costs` (one for each working state) and `downtime_cost` are per unit time; the rest, per event."""

    operating_costs: Sequence[float]
    inspection_cost: float
    preventive_cost: float
    failure_cost: float
    downtime_cost: float = 0.0
    preventive_time: float = 0.0
    failure_time: float = 0.0
    inspection_time: float = 0.0
    sampling_cost: float = 0.0
    replacement_cost: float | None = None
    replacement_time: float = 0.0

    def check_states(self, working: int) -> None:
        if len(self.operating_costs) != working:
            raise InputError(
                f"operating_costs has {len(self.operating_costs)} entries, and rates has {working} working states. "
                "Give one cost for each, and none for failure."
            )

    def stopping_pays(self, outcome: "Outcome") -> str:
        """If a system held in inspection costs less than under this policy, a sentence that says so."""
        held = self.downtime_cost + self.inspection_cost / self.inspection_time if self.inspection_time else np.inf
        return (
            f"A system stopped for inspection costs only {amount(held, 3)} per unit time, so the search stops it as "
            f"often as it can, and it runs {percent(outcome.availability, 1)} of the time. Set downtime_cost to what "
            "lost service is worth."
        ) * bool(held < outcome.cost_rate)

    def stopped(self, tally: Tally) -> NDArray[np.float64]:
        return (
            tally.inspections * self.inspection_time
            + tally.repairs * self.preventive_time
            + tally.failures * self.failure_time
            + tally.replacements * self.replacement_time
        )

    def elapsed(self, tally: Tally) -> NDArray[np.float64]:
        return tally.working.sum(axis=-1) + self.stopped(tally)

    def spent(self, tally: Tally) -> dict[str, NDArray[np.float64]]:
        planned = {} if self.replacement_cost is None else {"replacement": tally.replacements * self.replacement_cost}
        return {
            "operating": tally.billed @ np.asarray(self.operating_costs, dtype=float),
            "sampling": tally.samples * self.sampling_cost,
            "inspection": tally.inspections * self.inspection_cost,
            "preventive": tally.repairs * self.preventive_cost,
            **planned,
            "failure": tally.failures * self.failure_cost,
            "downtime": self.stopped(tally) * self.downtime_cost,
        }

    def total(self, tally: Tally) -> NDArray[np.float64]:
        return np.sum(list(self.spent(tally).values()), axis=0)

    def rate(self, tally: Tally) -> NDArray[np.float64]:
        return self.total(tally) / self.elapsed(tally)

    def outcome(self, tally: Tally) -> "Outcome":
        elapsed = float(self.elapsed(tally))
        by_kind = {kind: float(spent) / elapsed for kind, spent in self.spent(tally).items()}
        between = elapsed / float(tally.failures) if tally.failures > 0 else np.inf
        return Outcome(sum(by_kind.values()), by_kind, float(tally.working.sum()) / elapsed, between)


@dataclass(frozen=True)
class Outcome(Displayable):
    """One policy in the long run. The costs are per unit of calendar time."""

    cost_rate: float
    by_kind: dict[str, float]
    availability: float
    time_between_failures: float


def run_to_failure(wear: Wear, costs: Costs) -> Outcome:
    """With no samples or inspections at all."""
    life = wear.chain.jumps.time_in_states(0, [wear.working])[:-1]
    return costs.outcome(Tally(life, life, *np.array([0.0, 0.0, 0.0, 1.0])))
