"""What following the advised limit costs on fresh units, against the best limit and against its own promise."""

import measure  # noqa: F401 (it finds the tests' processes)
import numpy as np
from wear_processes import LEVEL, PROCESSES, STEP, table_of, true_cost

from relbook.maintenance import Histories, ServiceCosts, fit_wear, search_limits

FLEETS = 8
KINDS = (
    "steady, with a noisy gauge",
    "jumpy",
    "rare large shocks",
    "jumpy, and speeding up",
    "a crack, by Paris's law",
)
COSTS = ServiceCosts(service=1000, failure=9000)


def main() -> None:
    print(
        "\n| Wear | Units | Cost over the best: mean | Worst | Promised over true: mean | Range |\n" + "|---" * 6 + "|"
    )
    for name in (*KINDS, "steady, with a late runaway", "a random walk"):
        fresh = PROCESSES[name].draw(50_000, np.random.default_rng(0))[0]
        least = min(true_cost(fresh, limit) for limit in np.linspace(1, LEVEL, 91))
        for units in (40, 10):
            ratios = []
            for seed in range(100, 100 + FLEETS):
                table = table_of(PROCESSES[name].draw(units, np.random.default_rng(seed))[0])
                advice = search_limits(fit_wear(Histories.from_visits(table, LEVEL), jobs=-1), COSTS, STEP).best
                true = true_cost(fresh, advice.limit)
                ratios.append((true / least, advice.cost_rate / true))
            regret, promise = np.transpose(ratios)
            print(
                f"| {name[0].upper() + name[1:]} | {units} | {regret.mean():.3f} | {regret.max():.2f} | "
                f"{promise.mean():.2f} "
                f"| {promise.min():.2f}–{promise.max():.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
