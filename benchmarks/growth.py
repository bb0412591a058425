"""The MTBF's accuracy, bounds and forecasts, batched fits against surpyval, and the size of the studies."""

import itertools
from collections.abc import Iterator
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
from relbook.growth.simulation import PolyWeibull, simulate_power_law

PARAMS = ROOT / "params/growth_continuous"
FEFS, COSTS = [0, 0.3, 0.5, 0.6, 0.7, 0.8], [0, 0.2, 0.35, 0.5, 0.8, 1]


def error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return np.abs(estimate / truth - 1).mean()


def accuracy() -> None:
    rng = np.random.default_rng(11)
    for fix_model in ("life", "rate"):
        rows = []
        # Fresh systems, drawn as the source drew its own.
        for modes, failures, _ in itertools.product(MODE_COUNTS, (3, 4, 5), range(40)):
            system = PolyWeibull(
                rng.uniform(1, 3.5, modes), rng.uniform(1e3, 1e4, modes), rng.uniform(0.5, 0.8), fix_model
            )
            times, truth = system.run_to_failures(failures, 500, rng)
            ours, theirs = growth.recommended_mtbf(times).mtbf, fit_power_laws(times, unbiased=True).mtbf
            rows.append((modes, failures, error(ours, truth), error(theirs, truth)))
        errors = pd.DataFrame(rows, columns=["modes", "failures", "ours", "theirs"])
        ours, theirs = errors[["ours", "theirs"]].mean()
        row(
            f"Error at 3–5 failures, `{fix_model}` fixes",
            f"{ours:.3f} against unbiased Crow-AMSAA's {theirs:.3f}: {1 - ours / theirs:.0%} lower",
        )
        for factor in ("failures", "modes"):
            means = errors.groupby(factor).mean()
            row(
                f"… lower by {factor}",
                ", ".join(f"{n}: {cut:.0%}" for n, cut in (1 - means["ours"] / means["theirs"]).items()),
            )
    ratios, coverages = [], []
    for beta, failures in itertools.product(np.linspace(0.4, 1, 7), (3, 4, 5)):
        times, truth = simulate_power_law(beta, failures, 100_000, rng)
        ours, truth = growth.recommended_mtbf(times), truth[:, -1]
        ratios.append(error(ours.mtbf, truth) / error(fit_power_laws(times).mtbf, truth))
        coverages.append(np.mean((ours.lower <= truth) & (truth <= ours.upper)))
    row("Error over maximum likelihood's, power laws with β 0.4–1", f"{min(ratios):.2f} to {max(ratios):.2f}")
    row("Coverage of the 90% interval there", f"{min(coverages):.1%} to {max(coverages):.1%}")


def logs(beta: float, failures: int, timed_end: bool, runs: int, rng: np.random.Generator) -> Iterator[tuple]:
    """Tests of a power law with λ = 1, stopped at a failure or when so many are expected, with the true MTBF then."""
    for _ in range(runs):
        times = rng.exponential(size=10 * failures + 20).cumsum() ** (1 / beta)
        end = failures ** (1 / beta) if timed_end else times[failures - 1]
        seen = times[times <= end]
        counts = None if len(seen) else np.zeros(1, int)
        yield (
            growth.FailureLog(seen if len(seen) else np.array([end]), end, timed_end, counts),
            end ** (1 - beta) / beta,
        )


def outlook(log: growth.FailureLog) -> Outlook:
    crow, trend = quietly(growth.fit_crow_amsaa, log), quietly(growth.trend_test, log)
    return growth.assess_growth(growth.growth_posterior(log), crow, trend)


def bounds() -> None:
    rng, runs = np.random.default_rng(12), 2_000
    for timed_end, stop in ((False, "a failure"), (True, "a time")):
        above, covered = [], []
        for beta, failures in itertools.product((0.5, 1, 1.6), (3, 5, 10)):
            scores = []
            for log, truth in logs(beta, failures, timed_end, runs, rng):
                found, coming = outlook(log), rng.poisson(log.end**beta * (2**beta - 1))
                forecast = found.forecast(log.end)
                scores.append((found.today.lower > truth, forecast.lower <= coming <= forecast.upper))
            above.append(np.mean(scores, axis=0)[0])
            covered.append(np.mean(scores, axis=0)[1])
        error = 1.96 * np.sqrt(0.05 * 0.95 / runs)
        row(
            f"Lower 90% bound above the truth, stopped at {stop}",
            f"{min(above):.1%} to {max(above):.1%}, each ±{error:.1%}",
        )
        row("… coverage of the 90% forecast, for as long again", f"{min(covered):.1%} to {max(covered):.1%}")
    above = []
    for beta, failures in itertools.product((0.5, 1, 1.6), (3, 10)):
        ends = failures ** (1 / beta) * np.arange(1, 5) / 4
        counted = (
            growth.FailureLog(ends, ends[-1], True, rng.poisson(np.diff(ends**beta, prepend=0))) for _ in range(400)
        )
        above.append(np.mean([outlook(log).today.lower > ends[-1] ** (1 - beta) / beta for log in counted]))
    row("Lower 90% bound above the truth, from counts in four intervals", f"{min(above):.1%} to {max(above):.1%}")


def answers_gain() -> None:
    """As `accuracy`, for the answer itself, which sets the prior aside where a log hints at decline."""
    rng, errors = np.random.default_rng(11), []
    for modes, failures, _ in itertools.product(MODE_COUNTS, (3, 4, 5), range(40)):
        system = PolyWeibull(rng.uniform(1, 3.5, modes), rng.uniform(1e3, 1e4, modes), rng.uniform(0.5, 0.8), "life")
        times, truth = system.run_to_failures(failures, 20, rng)
        ours = np.array([outlook(growth.FailureLog(each, each[-1], False)).today.mtbf for each in times])
        errors.append((error(ours, truth), error(fit_power_laws(times, unbiased=True).mtbf, truth)))
    ours, theirs = np.mean(errors, axis=0)
    row(
        "The answer's error at 3–5 failures, `life` fixes",
        f"{ours:.3f} against {theirs:.3f}: {1 - ours / theirs:.0%} lower",
    )


def answer_time() -> None:
    rng = np.random.default_rng(13)
    for failures in (5, 20):
        tables = [pd.DataFrame({"time": rng.uniform(1, 1000, failures)}) for _ in range(30)]
        asked = {"end_time": 1000, "goal_mtbf": 300, "horizon": 500}
        seconds = [timed(partial(relbook.answer, "growth_continuous", data=each, **asked))[1] for each in tables]
        row(f"`relbook.answer` on {failures} failures, once imported", f"{1000 * np.median(seconds):.0f} ms")


def fits() -> None:
    from surpyval.recurrent import CrowAMSAA

    times = simulate_power_law(0.7, 10, 200_000, np.random.default_rng(11))[0]
    ours, seconds = timed(lambda: fit_power_laws(times).mtbf, 3)
    theirs, loop = timed(lambda: [1 / CrowAMSAA.fit(each).iif(each[-1]) for each in times[:300]], 2)
    row(
        "Crow-AMSAA fits a second, 10 failures",
        f"{len(times) / seconds:,.0f} against surpyval's {300 / loop:,.0f}: {len(times) / seconds * loop / 300:,.0f}×; "
        f"largest difference {np.abs(np.ravel(theirs) / ours[:300] - 1).max():.0e}",
    )


def chapter_3() -> None:
    first = growth.continuous_study(pd.read_csv(PARAMS / "failure_modes.csv"), FEFS[2:], 1_000, jobs=2)
    surface = growth.continuous_study(pd.read_csv(PARAMS / "failure_mode_sets.csv"), [0.6, 0.7], 500, jobs=2)
    surface.advantage_across_sets()
    first.anova()


def chapter_4() -> None:
    growth.one_shot_study(pd.read_csv(PARAMS / "failure_modes.csv"), FEFS[2:], 500, jobs=2)


def frontiers() -> None:
    weightings = itertools.product([[1] * 5, [0.333, 0.5, 0.667, 0.833, 1], [0] * 5], [1, 0.5, 0.1], [25, 50, 105, 205])
    for weights, overshoot, mtbf in weightings:
        growth.cost_frontier(
            growth.GrowthProgramme(
                growth.idealised_goals(100, 0.7, 5), mtbf, FEFS, COSTS, 30, "life", weights, overshoot
            )
        )


def ten_stages() -> None:
    growth.cost_frontier(growth.GrowthProgramme(growth.idealised_goals(100, 0.7, 10), 105, FEFS, COSTS))


if __name__ == "__main__":
    heading("Reliability growth")
    accuracy()
    answers_gain()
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
