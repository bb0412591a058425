"""The search for repairs and the warning of regimes on generated plant data: their false alarms and their power."""

import measure  # noqa: F401 (it puts tests/ on the path)
import numpy as np
from plant_data import NOISES, SENSORS, fleet, irrelevant_columns

from relbook.chapters.common.regime_advice import regime_warnings
from relbook.maintenance.degradation.records.records import Records

UNITS = 200
TABLES = 50
SDS = (0.03, 0.08, 0.2)  # of the noise, as shares of the rise from new to failure


def repairs_per_unit(rng: np.random.Generator, noise: str, sd: float, lives: int) -> list[float]:
    """From one sensor, and from three that two fault modes move in opposite ways."""
    table = fleet(rng, UNITS, noise, sd, lives, two_modes=True)
    found = [Records.from_readings(table, 1, ["a"]), Records.from_readings(table, None, SENSORS)]
    return [records.lives / UNITS - 1 for records in found]


def main() -> None:
    rng = np.random.default_rng(1)
    print("| Noise | False repairs | Found, one sensor | Found, three | False warnings of regimes |")
    print("|---|---|---|---|---|")
    for noise in NOISES:
        false = np.max([repairs_per_unit(rng, noise, sd, lives=1) for sd in SDS])
        found = np.transpose([repairs_per_unit(rng, noise, sd, lives=2) for sd in SDS])
        tables = [fleet(rng, rng.choice([1, 5]), noise, rng.choice(SDS)) for _ in range(TABLES)]
        warned = [bool(regime_warnings(table, irrelevant_columns(rng, table), ["a"], 1)) for table in tables]
        power = [", ".join(f"{share:.0%}" for share in shares) for shares in found]
        print(f"| {noise.capitalize()} | {false:.1%} | {' | '.join(power)} | {np.mean(warned):.0%} |")


if __name__ == "__main__":
    main()
