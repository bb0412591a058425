"""Which of the published bat's settings matter: a designed experiment (DOE), analysed by ANOVA."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from relbook.allocation.design import Design
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.searches.bat_published import BatSettings, run_published
from relbook.allocation.searches.repeated import run_once
from relbook.display import Displayable, Exhibit
from relbook.parallel import run_tasks, stream

# The source's ranges for α, γ and η; half and twice its value where it gives just one.
LEVELS = {
    "f_max": (2.0, 8.0),
    "a0": (2.5, 10.0),
    "alpha": (0.7, 0.99),
    "r0": (0.025, 0.1),
    "gamma": (0.3, 0.35),
    "eta": (0.1, 0.5),
}
RUNS_PER_REPLICATE = 2 ** len(LEVELS)
ANOVA_COLUMNS = ["effect", "share", "F", "p"]
MIN_SPREAD = 1e-9  # of the response; below it the runs differ only by rounding


@dataclass(frozen=True, eq=False)
class Tuning(Displayable):
    """The result of the experiment on the published bat's settings.

    Attributes
    ----------
    runs : DataFrame
        Each run's settings, its `reliability`, and the response `shortfall`: the log of its unreliability over the
        optimum's. Lower is better.
    anova : DataFrame
        The main effects and two-factor interactions, the largest first, with `effect`, `share` of the total sum of
        squares, `F` and `p`. It is empty if all runs gave the same result.
    """

    runs: pd.DataFrame
    anova: pd.DataFrame

    def _exhibit(self) -> Exhibit:
        formats = {"effect": "+.3f", "share": ".1%", "F": ".1f", "p": ".2g"}
        labels = {"share": "share of variation", "p": "p-value"}
        return Exhibit(self.anova, "Analysis of variance.", formats, rows=6, labels=labels)


def tune_published_bat(
    problem: AllocationProblem,
    optimum: Design,
    *,
    replicates: int = 2,
    evaluations: int = 50_000,
    seed: int = 1,
    jobs: int = 1,
    bats: tuple[int, int] | None = None,
) -> Tuning:
    """Run a two-level factorial experiment on six or seven settings of the bat algorithm of Talafuse (2016).

    Parameters
    ----------
    problem : AllocationProblem
    optimum : Design
        The best design, against which each run is measured.
    replicates : int
        Of the 64 combinations of settings.
    evaluations : int
        The maximum for each run.
    seed : int
    jobs : int
        The number of parallel workers; -1 for one on each core.
    bats : tuple of int, optional
        A low and a high population size, as a seventh factor. The 64 combinations are then a half fraction of
        resolution VII, in which no main effect or two-factor interaction is aliased with another.

    Returns
    -------
    Tuning
    """
    combinations = list(itertools.product(*LEVELS.values()))
    runs = pd.DataFrame(combinations * replicates, columns=list(LEVELS))
    if bats:
        high_settings = (runs == runs.max()).sum(axis=1)
        runs["bats"] = np.array(bats)[high_settings % 2]  # the generator is the six-factor interaction
    factors = list(runs)

    tasks = []
    for number, settings in enumerate(runs.to_dict("records")):
        algorithm = partial(run_published, settings=BatSettings(**settings))
        tasks.append((problem, algorithm, stream(seed, "tuning", number), evaluations))
    results = run_tasks(run_once, tasks, jobs=jobs, label="Tuning")

    unreliability = np.array([run.unreliability for run in results])
    runs["reliability"] = 1 - unreliability
    runs["shortfall"] = np.log(np.maximum(unreliability, 1e-300) / max(optimum.unreliability, 1e-300))
    return Tuning(runs, _anova(runs, factors))


def _anova(runs: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    from relbook.screening import Experiment, analyse  # slow to import

    if np.ptp(runs["shortfall"]) <= MIN_SPREAD:  # on an easy problem every run is optimal
        return pd.DataFrame(index=pd.Index([], name="term"), columns=ANOVA_COLUMNS, dtype=float)
    effects = analyse(Experiment.from_table(runs, "shortfall", factors)).ranked
    return effects.assign(F=effects["t"] ** 2, p=effects["p_value"])[ANOVA_COLUMNS]
