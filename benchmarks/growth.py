"""The MTBF's accuracy and bounds, batched fits against surpyval, and the run time of the studies."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from measure import ROOT, alone, heading, row, timed

import relbook
from relbook import growth
from relbook.answers import quietly
from relbook.growth.continuous_errors import MODE_COUNTS
from relbook.growth.crow_amsaa import fit_power_laws
from relbook.growth.outlook import Outlook
from relbook.growth.simulation import FixModel, PolyWeibull, simulate_power_law

PARAMS = ROOT / "params/growth_continuous"
STUDY_FEFS = [0.5, 0.6, 0.7, 0.8]
PLAN_FEFS = [0, 0.3, 0.5, 0.6, 0.7, 0.8]
PLAN_COSTS = [0, 0.2, 0.35, 0.5, 0.8, 1]
FEW_FAILURES = (3, 4, 5)
SYSTEMS_PER_CELL = 40
TRUE_BETAS = (0.5, 1, 1.6)


def mean_error(estimate: np.ndarray, true_mtbf: np.ndarray) -> float:
    return np.abs(estimate / true_mtbf - 1).mean()


def percent_range(values: Sequence[float]) -> str:
    return f"{min(values):.1%} to {max(values):.1%}"


def random_system(modes: int, fix_model: FixModel, rng: np.random.Generator) -> PolyWeibull:
    """Draw a system as the source drew its own."""
    shapes = rng.uniform(1, 3.5, modes)
    scales = rng.uniform(1e3, 1e4, modes)
    fef = rng.uniform(0.5, 0.8)
    return PolyWeibull(shapes, scales, fef, fix_model)


def outlook(log: growth.FailureLog) -> Outlook:
    crow = quietly(growth.fit_crow_amsaa, log)
    trend = quietly(growth.trend_test, log)
    return growth.assess_growth(growth.growth_posterior(log), crow, trend)


def accuracy_on_systems(fix_model: FixModel, rng: np.random.Generator) -> None:
    rows = []
    for modes, failures, _ in itertools.product(MODE_COUNTS, FEW_FAILURES, range(SYSTEMS_PER_CELL)):
        times, true_mtbf = random_system(modes, fix_model, rng).run_to_failures(failures, 500, rng)
        recommended = mean_error(growth.recommended_mtbf(times).mtbf, true_mtbf)
        unbiased = mean_error(fit_power_laws(times, unbiased=True).mtbf, true_mtbf)
        rows.append((modes, failures, recommended, unbiased))
    errors = pd.DataFrame(rows, columns=["modes", "failures", "recommended", "unbiased"])
    recommended, unbiased = errors[["recommended", "unbiased"]].mean()
    row(
        f"Error at 3–5 failures, `{fix_model}` fixes",
        f"{recommended:.3f} against unbiased Crow-AMSAA's {unbiased:.3f}: {1 - recommended / unbiased:.0%} lower",
    )
    for factor in ("failures", "modes"):
        means = errors.groupby(factor).mean()
        reductions = 1 - means["recommended"] / means["unbiased"]
        row(f"… lower by {factor}", ", ".join(f"{level}: {reduction:.0%}" for level, reduction in reductions.items()))


def accuracy_on_power_laws(rng: np.random.Generator) -> None:
    ratios = []
    coverages = []
    for beta, failures in itertools.product(np.linspace(0.4, 1, 7), FEW_FAILURES):
        times, true_mtbfs = simulate_power_law(beta, failures, 100_000, rng)
        true_mtbf = true_mtbfs[:, -1]
        estimate = growth.recommended_mtbf(times)
        ratios.append(mean_error(estimate.mtbf, true_mtbf) / mean_error(fit_power_laws(times).mtbf, true_mtbf))
        coverages.append(np.mean((estimate.lower <= true_mtbf) & (true_mtbf <= estimate.upper)))
    row("Error over maximum likelihood's, power laws with β 0.4–1", f"{min(ratios):.2f} to {max(ratios):.2f}")
    row("Coverage of the 90% confidence interval there", percent_range(coverages))


def accuracy() -> None:
    rng = np.random.default_rng(11)
    accuracy_on_systems("life", rng)
    accuracy_on_systems("rate", rng)
    accuracy_on_power_laws(rng)


def accuracy_of_the_answer() -> None:
    """Score the notebook's own estimate, which sets the prior aside where a log suggests a decline."""
    rng = np.random.default_rng(11)
    errors = []
    for modes, failures, _ in itertools.product(MODE_COUNTS, FEW_FAILURES, range(SYSTEMS_PER_CELL)):
        times, true_mtbf = random_system(modes, "life", rng).run_to_failures(failures, 20, rng)
        logs = [growth.FailureLog(run, run[-1], time_terminated=False) for run in times]
        estimates = np.array([outlook(log).today.mtbf for log in logs])
        unbiased_estimates = fit_power_laws(times, unbiased=True).mtbf
        errors.append((mean_error(estimates, true_mtbf), mean_error(unbiased_estimates, true_mtbf)))
    ours, unbiased = np.mean(errors, axis=0)
    row(
        "The answer's error at 3–5 failures, `life` fixes",
        f"{ours:.3f} against {unbiased:.3f}: {1 - ours / unbiased:.0%} lower",
    )


def power_law_logs(
    beta: float, failures: int, time_terminated: bool, runs: int, rng: np.random.Generator
) -> Iterator[growth.FailureLog]:
    """Simulate tests with λ = 1, stopped at that failure or when so many are expected."""
    for _ in range(runs):
        times = rng.exponential(size=10 * failures + 20).cumsum() ** (1 / beta)
        end = failures ** (1 / beta) if time_terminated else times[failures - 1]
        if times[0] <= end:
            yield growth.FailureLog(times[times <= end], end, time_terminated)
        else:
            yield growth.FailureLog(np.array([end]), end, time_terminated, counts=np.zeros(1, int))


def power_law_mtbf(beta: float, time: float) -> float:
    return time ** (1 - beta) / beta


def bounds_from_times(time_terminated: bool, rng: np.random.Generator) -> None:
    runs = 2_000
    exceedances = []
    for beta, failures in itertools.product(TRUE_BETAS, (3, 5, 10)):
        too_high = []
        for log in power_law_logs(beta, failures, time_terminated, runs, rng):
            result = outlook(log)
            too_high.append(result.today.lower > power_law_mtbf(beta, log.end))
        exceedances.append(np.mean(too_high))
    stop = "a time" if time_terminated else "a failure"
    margin = 1.96 * np.sqrt(0.05 * 0.95 / runs)
    row(f"Lower 90% bound above the true MTBF, stopped at {stop}", f"{percent_range(exceedances)}, each ±{margin:.1%}")


def bounds_from_counts(rng: np.random.Generator) -> None:
    exceedances = []
    for beta, failures in itertools.product(TRUE_BETAS, (3, 10)):
        ends = failures ** (1 / beta) * np.arange(1, 5) / 4
        too_high = []
        for _ in range(400):
            counts = rng.poisson(np.diff(ends**beta, prepend=0))
            log = growth.FailureLog(ends, ends[-1], time_terminated=True, counts=counts)
            too_high.append(outlook(log).today.lower > power_law_mtbf(beta, log.end))
        exceedances.append(np.mean(too_high))
    row("Lower 90% bound above the true MTBF, from counts in four intervals", percent_range(exceedances))


def bounds() -> None:
    rng = np.random.default_rng(12)
    bounds_from_times(time_terminated=False, rng=rng)
    bounds_from_times(time_terminated=True, rng=rng)
    bounds_from_counts(rng)


def answer_time() -> None:
    rng = np.random.default_rng(13)
    for failures in (5, 20):
        durations = []
        for _ in range(30):
            table = pd.DataFrame({"time": rng.uniform(1, 1000, failures)})
            call = partial(relbook.answer, "growth_continuous", data=table, end_time=1000, goal_mtbf=300, horizon=500)
            _, seconds = timed(call)
            durations.append(seconds)
        row(f"`relbook.answer` on {failures} failures, once imported", f"{1000 * np.median(durations):.0f} ms")


def fits() -> None:
    from surpyval.recurrent import CrowAMSAA

    times, _ = simulate_power_law(0.7, 10, 200_000, np.random.default_rng(11))
    sample = times[:300]
    ours, our_seconds = timed(lambda: fit_power_laws(times).mtbf, 3)
    theirs, their_seconds = timed(lambda: [1 / CrowAMSAA.fit(run).iif(run[-1]) for run in sample], 2)
    our_rate = len(times) / our_seconds
    their_rate = len(sample) / their_seconds
    difference = np.abs(np.ravel(theirs) / ours[: len(sample)] - 1).max()
    row(
        "Crow-AMSAA fits a second, 10 failures",
        f"{our_rate:,.0f} against surpyval's {their_rate:,.0f}: {our_rate / their_rate:,.0f}×; "
        f"largest difference {difference:.0e}",
    )


def chapter_3() -> None:
    first = growth.continuous_study(pd.read_csv(PARAMS / "failure_modes.csv"), STUDY_FEFS, 1_000, jobs=2)
    surface = growth.continuous_study(pd.read_csv(PARAMS / "failure_mode_sets.csv"), [0.6, 0.7], 500, jobs=2)
    surface.advantage_across_sets()
    first.anova()


def chapter_4() -> None:
    growth.one_shot_study(pd.read_csv(PARAMS / "failure_modes.csv"), STUDY_FEFS, 500, jobs=2)


def frontiers() -> None:
    stage_weights = [[1] * 5, [0.333, 0.5, 0.667, 0.833, 1], [0] * 5]
    goals = growth.idealised_goals(100, 0.7, 5)
    for weights, overshoot, mtbf in itertools.product(stage_weights, [1, 0.5, 0.1], [25, 50, 105, 205]):
        programme = growth.GrowthProgramme(
            goals, mtbf, PLAN_FEFS, PLAN_COSTS, stage_weights=weights, overshoot_weight=overshoot
        )
        growth.cost_frontier(programme)


def ten_stages() -> None:
    goals = growth.idealised_goals(100, 0.7, 10)
    growth.cost_frontier(growth.GrowthProgramme(goals, 105, PLAN_FEFS, PLAN_COSTS))


if __name__ == "__main__":
    heading("Reliability growth")
    accuracy()
    accuracy_of_the_answer()
    bounds()
    answer_time()
    fits()
    studies = {
        "Chapter 3's study": chapter_3,
        "Chapter 4's study": chapter_4,
        "36 frontiers": frontiers,
        "A frontier of 10 stages × 6 actions": ten_stages,
    }
    for name, work in studies.items():
        _, seconds, peak = alone(work)
        row(name, f"{seconds:.2f} s, {peak:.0f} MB")
