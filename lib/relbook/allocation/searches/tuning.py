"""Which of the published bat's settings matter: a two-level full factorial, analysed by ANOVA."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from relbook.allocation.problem import AllocationProblem, Design
from relbook.allocation.searches.bat_published import BatSettings, run_published
from relbook.allocation.searches.repeated import run_once
from relbook.display import Displayable, Exhibit
from relbook.parallel import run_tasks, stream
from relbook.screening import Experiment, analyse

# The source's ranges for α, γ and η; half and twice its value where it gives just one.
LEVELS = {
    "f_max": (2.0, 8.0),
    "a0": (2.5, 10.0),
    "alpha": (0.7, 0.99),
    "r0": (0.025, 0.1),
    "gamma": (0.3, 0.35),
    "eta": (0.1, 0.5),
}


@dataclass(frozen=True, eq=False)
class Tuning(Displayable):
    """The response, `shortfall`, is the log of a run's unreliability over the optimum's. Lower is better."""

    runs: pd.DataFrame
    anova: pd.DataFrame
    """Main effects and two-factor interactions, the largest first."""

    def _exhibit(self) -> Exhibit:
        formats = {"effect": "+.3f", "share": ".1%", "F": ".1f", "p": ".4f"}
        return Exhibit(self.anova, "Analysis of variance.", formats, rows=6)


def tune_published_bat(
    problem: AllocationProblem,
    optimum: Design,
    *,
    replicates: int = 2,
    evaluations: int = 50_000,
    seed: int = 1,
    jobs: int = 1,
) -> Tuning:
    runs = pd.DataFrame(list(itertools.product(*LEVELS.values())) * replicates, columns=list(LEVELS))
    tasks = [
        (
            problem,
            partial(run_published, settings=replace(BatSettings(), **settings)),
            stream(seed, "tuning", n),
            evaluations,
        )
        for n, settings in enumerate(runs.to_dict("records"))
    ]
    done = run_tasks(run_once, tasks, jobs=jobs, label="Tuning")
    unreliability = np.array([run.unreliability for run in done])
    runs["reliability"] = 1 - unreliability
    runs["shortfall"] = np.log(np.maximum(unreliability, 1e-300) / max(optimum.unreliability, 1e-300))
    anova = pd.DataFrame(index=pd.Index([], name="term"), columns=["effect", "share", "F", "p"], dtype=float)
    if np.ptp(runs["shortfall"]) > 1e-9:  # on an easy problem every run is optimal, and there is nothing to test
        effects = analyse(Experiment.from_table(runs, "shortfall", list(LEVELS))).ranked
        anova = effects.assign(F=effects["t"] ** 2, p=effects["p_value"])[anova.columns]
    return Tuning(runs, anova)
