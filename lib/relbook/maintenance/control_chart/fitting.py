"""The two hidden states' defect rates, and the rate of slipping into warning, from the counts by maximum likelihood.

Each count's chance, given those before it and that the system has not failed, comes from the chart's own recursion.
The likelihood may have several peaks, so it is climbed from several starts. Intervals are by likelihood ratio.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from relbook.arrays import Floats
from relbook.compiled import kernel
from relbook.display import Displayable, Exhibit, significant
from relbook.maintenance.control_chart.monitoring import checked_counts
from relbook.maintenance.control_chart.system import MonitoredSystem
from relbook.parallel import one_thread

LONG = 20  # samples
MOST_SAMPLES, CONFIDENCE, LEVEL, STEP = 2_000, 0.9, 0.01, 1e-6
# A point is the logits of the two defect rates, then the logs of the rates into warning and back, per usual gap.
HEALTHY, WARNING, SLIP, RECOVERY = range(4)
BOUNDS = np.array([(-16, 16), (-16, 16), (-14, 3), (-30, 3)], dtype=float)
ONE_WAY = {RECOVERY: BOUNDS[RECOVERY, 0]}


@kernel
def _log_likelihood(point: Floats, samples: Floats, failing: Floats) -> float:
    """`samples` has rows of gap, size, defects, and the posterior to restart from after it (NaN for none)."""
    low, high = 1 / (1 + np.exp(-point[:2]))
    slip, recovery = math.exp(point[SLIP]), math.exp(point[RECOVERY])
    tilt = (recovery + failing[1] - slip - failing[0]) / 2
    root = math.sqrt(tilt**2 + slip * recovery)
    per_defect, per_good = math.log(high / low), math.log((1 - high) / (1 - low))
    total = now = 0.0
    for n in range(len(samples)):
        gap, size, defects, restart = samples[n, 0], samples[n, 1], samples[n, 2], samples[n, 3]
        # The 2 × 2 matrix exponential, less a common factor.
        lost = -math.expm1(-2 * root * gap)
        stay, move = 1 - lost / 2, lost / (2 * root)
        healthy = max((1 - now) * (stay + move * tilt) + now * move * recovery, 1e-300)
        warning = max((1 - now) * move * slip + now * (stay - move * tilt), 1e-300)
        odds = math.log(warning / healthy) + defects * per_defect + (size - defects) * per_good
        total += np.logaddexp(0.0, odds) - math.log1p(warning / healthy)
        now = 1 / (1 + math.exp(-max(odds, -600.0))) if math.isnan(restart) else restart
    bad, items = samples[:, 2].sum(), samples[:, 1].sum()
    return total + bad * math.log(low) + (items - bad) * math.log1p(-low)


@kernel
def _in_order(point: Floats, warning_held: bool) -> Floats:
    """The warning state is the one with more defects, so the two rates may meet but not cross."""
    ordered = point.copy()
    if point[HEALTHY] > point[WARNING]:
        ordered[:2] = point[WARNING if warning_held else HEALTHY]
    return ordered


@kernel
def _loss_and_slopes(point: Floats, warning_held: bool, samples: Floats, failing: Floats) -> Floats:
    """The slopes of what is minimised, and last its value."""
    found = np.zeros(len(point) + 1)
    for n in range(len(found)):
        moved = point + STEP * (np.arange(len(point)) == n)
        crossed = max(moved[HEALTHY] - moved[WARNING], 0)
        found[n] = crossed - _log_likelihood(_in_order(moved, warning_held), samples, failing)
    for n in range(len(point)):
        found[n] = (found[n] - found[-1]) / STEP
    return found


@dataclass(frozen=True, eq=False)
class CountsFit(Displayable):
    """`samples` and `failing` are in units of the usual `gap` between samples."""

    samples: Floats
    failing: Floats
    gap: float

    @property
    def defect_probabilities(self) -> list[float]:
        return special.expit(self._peak[1][:2]).tolist()

    @property
    def warning_rate(self) -> float:
        return math.exp(self._peak[1][SLIP]) / self.gap

    @property
    def recovery_rate(self) -> float:
        """Of returns to health that the table does not mark; 0 unless the counts clearly show them."""
        return math.exp(self._peak[1][RECOVERY]) / self.gap if not self._held else 0.0

    @property
    def overall(self) -> float:
        """The share defective."""
        return float(self.samples[:, 2].sum() / self.samples[:, 1].sum())

    @property
    def distinct(self) -> bool:
        """Whether two states fit clearly better than one, and better than one that scatters."""
        return _clearly(self._peak[0] - self._one_rate(self.overall), 3 - len(self._held)) and not self.scattered

    @cached_property
    def scattered(self) -> bool:
        """Whether a rate that is drawn afresh for each sample, as from lot to lot, explains the counts as well."""
        size, bad = self.samples[:, 1], self.samples[:, 2]

        def loss(logs: Floats) -> float:
            a, b = np.exp(logs)
            return float((special.betaln(a, b) - special.betaln(a + bad, b + size - bad)).sum())

        start = np.log(np.array([self._inside, 1 - self._inside]) * np.median(size))
        with one_thread():
            drawn = -optimize.minimize(loss, start, bounds=[(-12, 16)] * 2).fun
        # By Akaike's criterion, for the two states take one or two more parameters.
        return _clearly(drawn - self._one_rate(self.overall), 1) and drawn > self._peak[0] - (2 - len(self._held))

    @property
    def _inside(self) -> float:
        """`overall`, kept half an item away from 0 and 1."""
        half = 0.5 / self.samples[:, 1].sum()
        return float(np.clip(self.overall, half, 1 - half))

    def _one_rate(self, share: float) -> float:
        bad, items = self.samples[:, 2].sum(), self.samples[:, 1].sum()
        return float(special.xlogy(bad, share) + special.xlog1py(items - bad, -share))

    def for_chart(self) -> list[float]:
        """The fitted defect rates or, if the counts show one state, theirs and one three standard deviations higher."""
        if self.distinct:
            return self.defect_probabilities
        share, seen = self._inside, self.samples[self.samples[:, 1] > 0]
        spread = math.sqrt(share * (1 - share) / np.median(seen[:, 1]))
        spread = max(spread, float(np.std(seen[:, 2] / seen[:, 1])) * self.scattered)
        return [share, min(share + 3 * spread, (1 + share) / 2)]

    def rejects_probabilities(self, given: list[float]) -> bool:
        """Also if a long record shows one rate, and that is not the healthy one."""
        held = dict(enumerate(special.logit(np.clip(given, 1e-7, 1 - 1e-7))))
        steady = len(self.samples) >= LONG and not self.distinct and not self.scattered
        if steady and _clearly(self._one_rate(self.overall) - self._one_rate(given[0]), 3):
            return True
        return _clearly(self._peak[0] - self._best(self._held | held)[0], 2)

    def rejects_rate(self, given: float) -> bool:
        held = {SLIP: math.log(given * self.gap)}
        return self.distinct and _clearly(self._peak[0] - self._best(self._held | held)[0], 1)

    @cached_property
    def intervals(self) -> dict[str, list[float]]:
        """Of the `healthy` and `warning` defect rates, and of the `warning_rate`."""
        healthy, warning, slip = (np.array([self._end(n, side) for side in (0, 1)]) for n in range(3))
        ends = special.expit(healthy), special.expit(warning), np.exp(slip) / self.gap
        return {name: each.tolist() for name, each in zip(("healthy", "warning", "warning_rate"), ends, strict=True)}

    @cached_property
    def _peaks(self) -> tuple[tuple[float, Floats], tuple[float, Floats]]:
        return self._best(ONE_WAY), self._best({})

    @property
    def _held(self) -> dict[int, float]:
        one_way, both_ways = self._peaks
        return {} if _clearly(both_ways[0] - one_way[0], 1) else ONE_WAY

    @property
    def _peak(self) -> tuple[float, Floats]:
        return self._peaks[not self._held]

    def _best(self, held: Mapping[int, float]) -> tuple[float, Floats]:
        seen = self.samples[self.samples[:, 1] > 0]
        shares = (seen[:, 2] + 0.5) / (seen[:, 1] + 1)
        pairs = special.logit(np.quantile(shares, [(0.25, 0.75), (0.5, 0.98), (0.05, 0.5)])) + np.array([-0.05, 0.05])
        slips = np.log([0.1, 1 / len(shares)])
        starts = (np.array([*pair, slip, slip]) for pair in pairs for slip in slips)
        return max((self._climb(start, held) for start in starts), key=lambda found: found[0])

    def _climb(self, start: Floats, held: Mapping[int, float]) -> tuple[float, Floats]:
        point, free = start.copy(), [n for n in range(len(start)) if n not in held]
        point[list(held)] = list(held.values())

        def loss(values: Floats) -> tuple[float, Floats]:
            point[free] = values
            slopes = _loss_and_slopes(point, WARNING in held, self.samples, self.failing)
            return slopes[-1], slopes[free]

        with one_thread():
            found = optimize.minimize(loss, point[free], jac=True, bounds=BOUNDS[free], options={"ftol": 1e-10})
        return -loss(found.x)[0], _in_order(point, WARNING in held)

    def _end(self, n: int, side: int) -> float:
        peak, point = self._peak
        floor = peak - special.chdtri(1, 1 - CONFIDENCE) / 2

        def surplus(value: float) -> float:
            return self._climb(point, self._held | {n: value})[0] - floor

        inside, step = point[n], 0.1 if side else -0.1
        while inside != BOUNDS[n, side]:
            outside = float(np.clip(inside + step, *BOUNDS[n]))
            if surplus(outside) < 0:
                return optimize.brentq(surplus, inside, outside, xtol=1e-4)
            inside, step = outside, 2 * step
        return inside

    def _exhibit(self) -> Exhibit:
        names = ["share defective, healthy", "share defective, in warning", "rate of slipping into warning"]
        table = pd.DataFrame(self.intervals.values(), pd.Index(names, name="fitted"), ["lower", "upper"])
        table.insert(0, "estimate", [*self.defect_probabilities, self.warning_rate])
        return Exhibit(table, f"From {len(self.samples):,} samples, with {CONFIDENCE:.0%} intervals.", significant(3))


def _clearly(gain: float, freedom: int) -> bool:
    return bool(2 * gain > special.chdtri(freedom, LEVEL))


def _without_a_freak(samples: Floats) -> Floats:
    """A lone count far above every other may be a slip, and would become the warning state all by itself."""
    shares = (samples[:, 2] + 0.5) / (samples[:, 1] + 1)
    if len(samples) > 2:
        *_, second, first = np.argsort(shares)
        if special.bdtrc(samples[first, 2] - 1, int(samples[first, 1]), shares[second]) < 1e-3 / len(samples):
            samples[first, 1:3] = 0
    return samples


def fit_counts(system: MonitoredSystem, counts: pd.DataFrame, interval: float) -> CountsFit:
    """From the last 2,000 samples, as `monitor` takes them, and `interval` apart unless they have times.

    Of the system it uses only the rates of failure, the sample's size and the chance that a repair works.
    """
    rows = checked_counts(system, counts)
    gaps = np.diff(rows["time"], prepend=0) if "time" in rows else np.full(len(rows), interval)
    restarts = rows["repaired"].map({"repaired": 1 - system.repair_success, "healthy": 0.0})
    usual = float(np.median(gaps)) or interval
    samples = np.column_stack([gaps / usual, rows["sample_size"], rows["defects"], restarts.astype(float)])
    return CountsFit(
        _without_a_freak(samples[-MOST_SAMPLES:].copy(order="C")), usual * system.wear.chain.generator[:2, 2], usual
    )
