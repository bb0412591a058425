"""What the advised service limit costs on unseen units, against the best limit and against the predicted cost."""

import measure  # noqa: F401 (it puts the tests' wear processes on the path)
import numpy as np
from wear_processes import LEVEL, PROCESSES, STEP, table_of, true_cost

from relbook.maintenance import Histories, ServiceCosts, fit_wear, search_limits

PROCESS_NAMES = (
    "steady, with a noisy gauge",
    "jumpy",
    "rare large shocks",
    "jumpy, and speeding up",
    "a crack, by Paris's law",
    "steady, with a late runaway",
    "a random walk",
)
FLEET_SIZES = (40, 10)
FLEET_SEEDS = range(100, 108)
UNSEEN_UNITS = 50_000
COSTS = ServiceCosts(service=1000, failure=9000)


def draw_readings(process: str, units: int, seed: int) -> np.ndarray:
    readings, _ = PROCESSES[process].draw(units, np.random.default_rng(seed))
    return readings


def advised_costs(process: str, units: int, unseen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each fleet, the predicted cost of its advised limit, and that limit's true cost on the unseen units."""
    predicted = []
    actual = []
    for seed in FLEET_SEEDS:
        histories = Histories.from_table(table_of(draw_readings(process, units, seed)), LEVEL)
        advice = search_limits(fit_wear(histories, jobs=-1), COSTS, STEP).best
        predicted.append(advice.cost_rate)
        actual.append(true_cost(unseen, advice.limit))
    return np.array(predicted), np.array(actual)


def main() -> None:
    print("\n| Wear | Units | Cost over the best: mean | Worst | Predicted over true: mean | Range |")
    print("|---|---|---|---|---|---|")
    for process in PROCESS_NAMES:
        unseen = draw_readings(process, UNSEEN_UNITS, seed=0)
        best_cost = min(true_cost(unseen, limit) for limit in np.linspace(1, LEVEL, 91))
        for units in FLEET_SIZES:
            predicted, actual = advised_costs(process, units, unseen)
            regret = actual / best_cost
            calibration = predicted / actual
            cells = [
                process[0].upper() + process[1:],
                str(units),
                f"{regret.mean():.3f}",
                f"{regret.max():.2f}",
                f"{calibration.mean():.2f}",
                f"{calibration.min():.2f}–{calibration.max():.2f}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
