"""Talafuse's (2016) study of one-shot estimators on systems of competing Weibull modes, in chapter 4."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from relbook.growth.grey import fit_grey
from relbook.growth.one_shot import fit_chances
from relbook.growth.simulation import FixModel, PolyWeibull
from relbook.parallel import run_tasks, stream

MODE_COUNTS = (5, 6, 7, 8, 9, 10, 15, 20)
STAGES, TRIALS, MISSION = 5, 10, 1_000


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
    """Five configurations of ten missions, by `fef`, `modes`, `configuration` and `truth`.

    The truth is the reliability `after` a stage's fixes, as in the source, or that of the configuration `tested`.
    `advantage` is Crow-AMSAA's mean absolute error less that of GM(1,1), with a 95% interval (4.45).
    If `bounded`, Crow-AMSAA's λ and β are held to 1 or less.
    """
    tasks = [
        (PolyWeibull.from_table(modes[:size], fef, fix_model, fef_sd), runs, bounded, seed)
        for fef, size in itertools.product(fefs, MODE_COUNTS)
    ]
    return pd.concat(run_tasks(_system_errors, tasks, jobs=jobs, label="Simulating programmes"), ignore_index=True)


def _system_errors(system: PolyWeibull, runs: int, bounded: bool, seed: int) -> pd.DataFrame:
    labels = {"fef": system.fef, "modes": len(system.shape)}
    failures, reliability = system.run_missions(STAGES, TRIALS, MISSION, runs, stream(seed, *labels.values()))
    crow = 1 - fit_chances(np.full(STAGES, TRIALS), failures, bounded)[1]
    # The source leaves the curve unclipped, and so does this. With no success after the first stage it is 0.
    grey = np.nan_to_num(fit_grey(1 - failures / TRIALS).at(np.arange(1, STAGES + 1)))
    tables = []
    for truth, actual in {"after": reliability[:, 1:], "tested": reliability[:, :-1]}.items():
        errors = np.abs([crow - actual, grey - actual])
        crow_error, grey_error = errors.mean(axis=1)
        lead, half = crow_error - grey_error, 1.96 * np.sqrt(errors.var(axis=1, ddof=1).sum(axis=0) / runs)
        means = {"reliability": actual.mean(axis=0), "crow_amsaa": crow.mean(axis=0), "grey": grey.mean(axis=0)}
        scores = {
            "crow_amsaa_error": crow_error,
            "grey_error": grey_error,
            "advantage": lead,
            "lower": lead - half,
            "upper": lead + half,
        }
        place = {"configuration": np.arange(1, STAGES + 1), "truth": truth}
        tables.append(pd.DataFrame(labels | place | means | scores | {"grey_above_one": (grey > 1).any(axis=1).mean()}))
    return pd.concat(tables)
