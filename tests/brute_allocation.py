"""Allocation by brute force and by a plain MILP, sharing no code with the library."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.optimize import LinearConstraint, milp

RESOURCES = ["cost", "weight", "volume"]


def random_parts(seed, subsystems, types=(2, 3), resources=2, decimals=0, most_needed=1, reliability=(0.55, 0.99)):
    rng = np.random.default_rng(seed)
    rows = []
    for i in range(subsystems):
        needed = rng.integers(1, most_needed + 1)
        for j in range(rng.integers(types[0], types[1] + 1)):
            usage = np.round(rng.uniform(1, 6, resources), decimals)
            rows.append([f"S{i}", f"t{j}", round(rng.uniform(*reliability), 3), needed, *usage])
    return pd.DataFrame(rows, columns=["subsystem", "type", "reliability", "min_working", *RESOURCES[:resources]])


def mixes(rows, resources, most):
    """(reliability, usage) of every mix of one subsystem's types."""
    needed = int(rows["min_working"].iloc[0]) if "min_working" in rows else 1
    chances, usage = rows["reliability"].to_numpy(), rows[resources].to_numpy(float)
    for size in range(needed, most + 1):
        for picked in map(list, itertools.combinations_with_replacement(range(len(rows)), size)):
            if needed == 1:
                yield 1 - np.prod(1 - chances[picked]), usage[picked].sum(axis=0)
            else:
                working = np.ones(1)
                for p in chances[picked]:
                    working = np.convolve(working, [1 - p, p])
                yield working[needed:].sum(), usage[picked].sum(axis=0)


def network_reliability(works, paths):
    """Sum over all 2^n states. `works` maps each subsystem to its reliability, or to an array of them."""
    total = 0.0
    for state in itertools.product([False, True], repeat=len(works)):
        up = dict(zip(works, state, strict=True))
        if any(all(up[name] for name in path) for path in paths):
            total = total + math.prod(works[name] if up[name] else 1 - works[name] for name in works)
    return total


def best_by_enumeration(parts, limits, most, paths=None):
    """The highest reliability, or None if nothing fits."""
    options = {name: list(mixes(rows, list(limits), most)) for name, rows in parts.groupby("subsystem", sort=False)}
    picks = np.indices([len(each) for each in options.values()]).reshape(len(options), -1)
    works, used = {}, 0
    for (name, each), pick in zip(options.items(), picks, strict=True):
        works[name] = np.array([reliability for reliability, _ in each])[pick]
        used = used + np.array([usage for _, usage in each])[pick]
    fits = (used <= np.array(list(limits.values())) + 1e-9).all(axis=1)
    return network_reliability(works, paths or [list(works)])[fits].max() if fits.any() else None


def listed_mixes(parts, resources, most):
    """The loss and usage of every mix, and its subsystem."""
    groups = [list(mixes(rows, resources, most)) for _, rows in parts.groupby("subsystem", sort=False)]
    loss = -np.log([reliability for group in groups for reliability, _ in group])
    usage = np.array([usage for group in groups for _, usage in group]).T
    return loss, usage, np.repeat(np.arange(len(groups)), [len(group) for group in groups])


def plain_milp(parts, resources, most):
    """A function from limits to the best reliability, by HiGHS with one binary for each mix."""
    loss, usage, group = listed_mixes(parts, resources, most)
    one_each = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))

    def solve(limits, **options):
        rows = [LinearConstraint(one_each, 1, 1), LinearConstraint(usage, -np.inf, limits)]
        solved = milp(1e4 * loss, constraints=rows, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0} | options)
        return math.exp(-loss @ np.rint(solved.x))

    return solve


def at_least(needed, chances):
    return stats.poisson_binom(np.asarray(chances)).sf(needed - 1)
