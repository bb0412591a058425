"""Talafuse's (2016) study of one-shot estimators on systems of competing Weibull modes, in chapter 4."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from relbook.growth.grey import fit_grey
from relbook.growth.numerics import Z_95
from relbook.growth.one_shot import fit_failure_probabilities
from relbook.growth.simulation import FixModel, PolyWeibull
from relbook.parallel import run_tasks, stream

MODE_COUNTS = (5, 6, 7, 8, 9, 10, 15, 20)
STAGES = 5
TRIALS = 10  # in each stage
MISSION_HOURS = 1_000


def one_shot_study(
    modes: pd.DataFrame,
    fefs: Sequence[float],
    runs: int,
    *,
    fix_model: FixModel = "life",
    fef_sd: float = 0.0,
    bounded: bool = False,
    seed: int = 1,
    jobs: int = 1,
) -> pd.DataFrame:
    """Run the Monte Carlo study of Talafuse (2016), chapter 4: five configurations of ten 1,000-hour missions.

    Parameters
    ----------
    modes : DataFrame
        The Weibull `shape` and `scale` (hours) of each mode. A system of 5 to 20 modes takes the first ones.
    fefs : sequence of float
        The fix effectiveness factors to try.
    runs : int
        Simulated programmes for each FEF and number of modes.
    fix_model : {"life", "rate"}
        A fix multiplies the mode's characteristic life by 1 + FEF, or its hazard rate by 1 − FEF.
    fef_sd : float
        The standard deviation of each fix's FEF.
    bounded : bool
        Whether Crow-AMSAA's λ and β are restricted to 1 or less.
    seed : int
    jobs : int
        Parallel workers. The results do not depend on their number.

    Returns
    -------
    DataFrame
        Mean estimates and errors by `fef`, `modes`, `configuration` and `truth`. The true reliability is that `after`
        a stage's fixes, as in the source, or that of the configuration `tested`. `advantage` is Crow-AMSAA's mean
        absolute error less that of GM(1,1), with the 95% confidence bounds `lower` and `upper` (equation 4.45).
    """
    tasks = []
    for fef, mode_count in itertools.product(fefs, MODE_COUNTS):
        system = PolyWeibull.from_table(modes[:mode_count], fef, fix_model, fef_sd)
        tasks.append((system, runs, bounded, seed))
    tables = run_tasks(_system_errors, tasks, jobs=jobs, label="Simulating programmes")
    return pd.concat(tables, ignore_index=True)


def _system_errors(system: PolyWeibull, runs: int, bounded: bool, seed: int) -> pd.DataFrame:
    mode_count = len(system.shape)
    rng = stream(seed, system.fef, mode_count)
    failures, reliability = system.run_missions(STAGES, TRIALS, MISSION_HOURS, runs=runs, rng=rng)
    configurations = np.arange(1, STAGES + 1)
    _, failure_probabilities = fit_failure_probabilities(np.full(STAGES, TRIALS), failures, bounded)
    crow = 1 - failure_probabilities
    # As in the source, the curve is not clipped. With no success after the first stage it is 0.
    grey = np.nan_to_num(fit_grey(1 - failures / TRIALS).at(configurations))

    tables = []
    for truth, true_reliability in {"after": reliability[:, 1:], "tested": reliability[:, :-1]}.items():
        crow_errors = np.abs(crow - true_reliability)
        grey_errors = np.abs(grey - true_reliability)
        advantage = crow_errors.mean(axis=0) - grey_errors.mean(axis=0)
        variance = crow_errors.var(axis=0, ddof=1) + grey_errors.var(axis=0, ddof=1)
        half_width = Z_95 * np.sqrt(variance / runs)
        columns = {
            "fef": system.fef,
            "modes": mode_count,
            "configuration": configurations,
            "truth": truth,
            "reliability": true_reliability.mean(axis=0),
            "crow_amsaa": crow.mean(axis=0),
            "grey": grey.mean(axis=0),
            "crow_amsaa_error": crow_errors.mean(axis=0),
            "grey_error": grey_errors.mean(axis=0),
            "advantage": advantage,
            "lower": advantage - half_width,
            "upper": advantage + half_width,
            "grey_above_one": (grey > 1).any(axis=1).mean(),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)
