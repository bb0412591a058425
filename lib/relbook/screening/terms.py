"""The model's terms: main effects and interactions, each alias set named by its first member."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.errors import InputError, suggest
from relbook.screening.experiment import Experiment
from relbook.wording import listing

MAX_TERMS = 1_000


@dataclass(frozen=True, eq=False)
class Terms:
    """`columns` are the terms that can be estimated, and `nuisance` the constant, blocks and curvature.

    `aliases[term]` maps each alias to the sign with which it enters that term's estimate.
    """

    columns: pd.DataFrame
    nuisance: pd.DataFrame
    aliases: dict[str, dict[str, int]]
    warnings: list[str]


def model_terms(experiment: Experiment, order: int = 2, chosen: Sequence[str] = ()) -> Terms:
    """Every term of up to `order` factors, or those `chosen`."""
    factors, structure = experiment.factors, experiment.structure
    lengths = range(1, min(order, len(factors)) + 1)
    if (total := sum(comb(len(factors), length) for length in lengths)) > MAX_TERMS:
        raise InputError(f"order {order} gives {total:,} terms, and the limit is {MAX_TERMS:,}. Lower it.")
    every = [term for length in lengths for term in itertools.combinations(range(len(factors)), length)]
    wanted = list(dict.fromkeys(_parsed(term, factors) for term in chosen))
    sets: dict[bytes, dict[tuple[int, ...], int]] = {}
    for members in dict.fromkeys([*wanted, *every]):
        column = structure.intended[:, members].prod(axis=1)
        sets.setdefault(np.packbits(column == column[0]).tobytes(), {})[members] = int(column[0])

    def name(term: tuple[int, ...]) -> str:
        return ":".join(factors[n] for n in term)

    aliases, columns, settings = {}, {}, experiment.settings
    for head, *rest in (members.items() for members in sets.values()):
        constant = np.ptp(structure.intended[:, head[0]].prod(axis=1)) == 0
        if not constant and (head[0] in wanted or not wanted):
            aliases[name(head[0])] = {name(term): sign * head[1] for term, sign in rest}
            columns[name(head[0])] = settings[:, head[0]].prod(axis=1)
    nuisance = _nuisance(experiment)
    kept, warnings = _independent(nuisance.to_numpy(), columns), []
    if not experiment.corners.all() and "curvature" not in nuisance:
        warnings.append(
            "The centre points have a block to themselves, so they cannot show whether the response curves."
        )
    lost = [term for term in columns if term not in kept]
    if lost and structure.generators is None and not wanted and any(":" in term for term in lost):
        # To fit whichever interactions come first would credit them with the others' effects.
        kept, lost = [term for term in kept if ":" not in term], [term for term in lost if ":" not in term]
        warnings.append(
            "This design cannot estimate every interaction, so only main effects were fitted, and a large interaction "
            "would bias them. Name any that you suspect in terms."
        )
    if lost:
        cause = "the blocks or other terms" if experiment.blocks is not None else "the other terms"
        warnings.append(f"These runs cannot tell {listing(lost)} from {cause}, so the model leaves that out.")
    for term in kept:
        if twins := [alias for alias in aliases[term] if alias in chosen or ":" not in alias + term]:
            warnings.append(f"{listing([term, *twins])} always change together, so their effects cannot be told apart.")
    if not kept:
        raise InputError("No term can be estimated from these runs. Check `terms`, and any column of blocks.")
    frame = pd.DataFrame({term: columns[term] for term in kept})
    return Terms(frame, nuisance, {term: aliases[term] for term in kept}, warnings)


def factors_in(term: str, factors: Sequence[str]) -> list[str]:
    """From A:B or A*B; or from AB, where the factors are letters."""
    if term in factors:
        return [term]
    return list(term) if set(term) <= set(factors) else [part.strip() for part in term.replace("*", ":").split(":")]


def _parsed(term: str, factors: list[str]) -> tuple[int, ...]:
    names = factors_in(term, factors)
    for name in (name for name in names if name not in factors):
        raise InputError(f"terms: '{name}' is not a factor. Write an interaction as A:B. {suggest(name, factors)}")
    return tuple(sorted({factors.index(name) for name in names}))


def _nuisance(experiment: Experiment) -> pd.DataFrame:
    columns: dict[str, Any] = {"constant": np.ones(len(experiment.coded))}
    if experiment.blocks is not None:
        codes, names = pd.factorize(experiment.blocks, sort=True)
        if len(names) > min(len(codes) // 2, MAX_TERMS):
            raise InputError(f"{experiment.blocks.name} has {len(names)} blocks, too many for the runs. Rename it.")
        columns |= {f"block {n}": 1.0 * (codes == n) - (codes == 0) for n in range(1, len(names))}
    if not experiment.corners.all():
        columns["curvature"] = 1.0 * ~experiment.corners
    return pd.DataFrame({name: columns[name] for name in _independent(np.empty((len(experiment.coded), 0)), columns)})


def _independent(given: Floats, columns: dict[str, Floats]) -> list[str]:
    """Those that add something to `given` and the ones before them, by elimination on XᵀX."""
    matrix = np.column_stack([given, *columns.values()])
    gram, kept = matrix.T @ matrix, []
    for n, name in enumerate([None] * given.shape[1] + list(columns)):
        if gram[n, n] > 1e-8 * len(matrix):
            if gram[n, n + 1 :].any():
                gram[n + 1 :, n + 1 :] -= np.outer(gram[n + 1 :, n], gram[n, n + 1 :] / gram[n, n])
            kept += [name] if name else []
    return kept
