"""The size of the split-plot tests at the 5% level, on simulated noise. A is a whole-plot factor, and E is not."""

import itertools
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from relbook.screening import Factorial, analyse_general

TRIALS = 1000


def split_plot(plot_size: int, replicates: int, lost: tuple[int, ...] = (), **levels: int) -> Factorial:
    """A factorial whose first factors change only between whole plots."""
    settings = list(itertools.product(*map(range, levels.values()))) * replicates
    table = pd.DataFrame(settings, columns=list(levels))
    table = table.assign(whole_plot=table.index // plot_size, y=np.sqrt(table.index))
    return Factorial.from_table(table.drop(list(lost)), "y", list(levels))


def main(trials: int) -> None:
    designs = {
        "balanced": split_plot(4, 3, A=3, E=4),
        "6 of 36 runs lost": split_plot(4, 3, (0, 5, 6, 19, 26, 33), A=3, E=4),
        "unreplicated": split_plot(2, 1, A=2, B=2, C=2, D=2, E=2),
    }
    rng = np.random.default_rng(1)
    for (name, experiment), plot_sd in itertools.product(designs.items(), (0, 3)):
        plots = np.asarray(experiment.plots)
        rejected = []
        for _ in range(trials):
            noise = rng.normal(size=len(plots)) + rng.normal(0, plot_sd, plots.max() + 1)[plots]
            simulated = replace(experiment, response=pd.Series(noise, experiment.codes.index))
            rejected.append(analyse_general(simulated).p_values[["A", "E", "A:E"]] < 0.05)
        print(f"{name}, whole-plot SD {plot_sd}:", pd.DataFrame(rejected).mean().round(3).to_dict(), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else TRIALS)
