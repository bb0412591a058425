"""Allocation by brute force and by a plain MILP, sharing no code with the library."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.optimize import LinearConstraint, milp

RESOURCES = ["cost", "weight", "volume"]


def random_parts(seed, subsystems, types=(2, 3), resources=2, decimals=0, max_k=1, reliability=(0.55, 0.99)):
    """A parts list. `types` and `reliability` are ranges."""
    rng = np.random.default_rng(seed)
    rows = []
    for i in range(subsystems):
        k = rng.integers(1, max_k + 1)
        for j in range(rng.integers(types[0], types[1] + 1)):
            usage = np.round(rng.uniform(1, 6, resources), decimals)
            rows.append([f"S{i}", f"t{j}", round(rng.uniform(*reliability), 3), k, *usage])
    return pd.DataFrame(rows, columns=["subsystem", "type", "reliability", "min_working", *RESOURCES[:resources]])


def k_out_of_n(k, reliabilities):
    return stats.poisson_binom(np.asarray(reliabilities)).sf(k - 1)


def all_mixes(rows, resources, cap):
    """The reliability and the usage of every mix of one subsystem's types, as two arrays."""
    k = int(rows["min_working"].iloc[0]) if "min_working" in rows else 1
    part_reliability = rows["reliability"].to_numpy()
    part_usage = rows[resources].to_numpy(float)
    reliability = []
    usage = []
    for size in range(k, cap + 1):
        for mix in map(list, itertools.combinations_with_replacement(range(len(rows)), size)):
            usage.append(part_usage[mix].sum(axis=0))
            if k == 1:
                reliability.append(1 - np.prod(1 - part_reliability[mix]))
                continue
            working_pmf = np.ones(1)
            for p in part_reliability[mix]:
                working_pmf = np.convolve(working_pmf, [1 - p, p])
            reliability.append(working_pmf[k:].sum())
    return np.array(reliability), np.array(usage)


def network_reliability(reliabilities, paths):
    """Sum over all 2^n states. `reliabilities` maps each subsystem to a number, or to an array of them."""
    total = 0.0
    for state in itertools.product([False, True], repeat=len(reliabilities)):
        working = set(itertools.compress(reliabilities, state))
        if any(working.issuperset(path) for path in paths):
            total = total + math.prod(r if name in working else 1 - r for name, r in reliabilities.items())
    return total


def best_by_enumeration(parts, limits, cap, paths=None):
    """The highest reliability, or None if no design is feasible."""
    mixes = {name: all_mixes(rows, list(limits), cap) for name, rows in parts.groupby("subsystem", sort=False)}
    sizes = [len(reliability) for reliability, _ in mixes.values()]
    choices = np.indices(sizes).reshape(len(sizes), -1)
    reliabilities = {}
    used = 0
    for name, chosen in zip(mixes, choices, strict=True):
        reliability, usage = mixes[name]
        reliabilities[name] = reliability[chosen]
        used = used + usage[chosen]
    feasible = (used <= np.array(list(limits.values())) + 1e-9).all(axis=1)
    if not feasible.any():
        return None
    series = [list(mixes)]
    return network_reliability(reliabilities, paths or series)[feasible].max()


def best_by_milp(parts, limits, cap):
    """The highest reliability of a series, by HiGHS with one binary variable for each mix."""
    mixes = [all_mixes(rows, list(limits), cap) for _, rows in parts.groupby("subsystem", sort=False)]
    reliabilities, usages = zip(*mixes, strict=True)
    loss = -np.log(np.concatenate(reliabilities))
    subsystem = np.repeat(np.arange(len(mixes)), list(map(len, reliabilities)))
    membership = sparse.csr_array((np.ones(len(loss)), (subsystem, np.arange(len(loss)))))
    constraints = [
        LinearConstraint(membership, 1, 1),
        LinearConstraint(np.concatenate(usages).T, -np.inf, list(limits.values())),
    ]
    result = milp(1e4 * loss, constraints=constraints, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})
    return math.exp(-loss @ np.rint(result.x))
