"""Assured designs: the time to find one, and how often they meet their target when the true rates are known."""

import time

import numpy as np
import pandas as pd
from measure import heading, row

from relbook.allocation import AllocationProblem, solve_assured, solve_cheapest

MISSION = 1_000
TARGET = 0.9
ASSURANCE = 0.9
MAX_PARTS = 6
SYSTEMS = 100


def generated(subsystems: int, types: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A parts list with the true MTBFs, and the same with each estimated from a test to 2 to 10 failures."""
    rows = subsystems * types
    true = pd.DataFrame({"subsystem": np.arange(rows) // types, "type": np.arange(rows) % types})
    true["mtbf"] = np.exp(rng.uniform(np.log(4_000), np.log(40_000), rows))
    true["cost"] = np.round(np.sqrt(true["mtbf"]) * rng.uniform(0.5, 2, rows))
    failures = rng.integers(2, 11, rows)
    return true, true.assign(mtbf=rng.gamma(failures, true["mtbf"] / failures), failures=failures)


def problem_of(parts: pd.DataFrame) -> AllocationProblem:
    return AllocationProblem.from_table(parts, {"cost": None}, MAX_PARTS, mission_time=MISSION)


def speed() -> None:
    for types in (1, 4):
        seconds = []
        gaps = []
        for seed in range(3):
            _, estimated = generated(15, types, np.random.default_rng(seed))
            start = time.process_time()
            assured = solve_assured(problem_of(estimated), TARGET, ASSURANCE, "cost")
            seconds.append(time.process_time() - start)
            gaps.append(1 - assured.least / assured.design.used["cost"])
        text = f"at most {max(seconds):.1f} s; lower bound {min(gaps):.0%} to {max(gaps):.0%} below the cost"
        row(f"Assured, 15 subsystems of {types} types", text)


def targets_met(subsystems: int, types: int, systems: int = SYSTEMS) -> None:
    rng = np.random.default_rng(11)
    records = []
    for seed in range(systems):
        true, estimated = map(problem_of, generated(subsystems, types, rng))
        ideal = solve_cheapest(true, TARGET, "cost").design.used["cost"]
        trusting = solve_cheapest(estimated, TARGET, "cost")
        assured = solve_assured(estimated, TARGET, ASSURANCE, "cost", seed=seed)
        record = {"stated": assured.probability, "proven": assured.proven}
        for name, design in (("trusting", trusting.design), ("assured", assured.design)):
            record[f"{name} met"] = true.design(design.counts).reliability >= TARGET
            record[f"{name} extra"] = design.used["cost"] / ideal - 1
        records.append(record)
    mean = pd.DataFrame(records).mean()
    row(
        f"Target truly met, {systems} systems of {subsystems} subsystems of {types} types",
        f"trusting the MTBFs: {mean['trusting met']:.0%}, at {mean['trusting extra']:+.0%} on the ideal cost; "
        f"assured: {mean['assured met']:.0%} ({mean['stated']:.0%} stated), at {mean['assured extra']:+.0%}, "
        f"{mean['proven']:.0%} proven",
    )


if __name__ == "__main__":
    heading("Assurance")
    speed()
    targets_met(5, 1)
    targets_met(4, 2)
