"""The terms of the regression model, and their alias structure. Each alias set is named by its first member."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.errors import InputError, suggest
from relbook.screening.experiment import Experiment
from relbook.wording import listing

Term = tuple[int, ...]  # the positions of its factors

MAX_TERMS = 1_000
MAX_BLOCKS = 1_000
RANK_TOLERANCE = 1e-8  # the mean square below which a column adds nothing to those before it


@dataclass(frozen=True, eq=False)
class Terms:
    """The model matrix, in two parts.

    Attributes
    ----------
    columns : DataFrame
        The main effects and interactions that can be estimated.
    nuisance : DataFrame
        The constant, then any blocks, then any curvature.
    aliases : dict
        For each term, its aliases and the sign with which each enters its estimate.
    warnings : list of str
        What the design cannot estimate.
    """

    columns: pd.DataFrame
    nuisance: pd.DataFrame
    aliases: dict[str, dict[str, int]]
    warnings: list[str]


def model_terms(experiment: Experiment, order: int = 2, named: Sequence[str] = ()) -> Terms:
    """The model with every term of up to `order` factors, or with only the `named` terms."""
    all_terms = terms_up_to(order, len(experiment.factors))
    requested = [parse_term(text, experiment.factors) for text in named]
    settings = experiment.settings
    columns = {}
    aliases = {}
    for signs in _alias_sets(experiment.structure.intended, requested + all_terms):
        term, *others = signs
        if requested and term not in requested:
            continue
        name = term_name(term, experiment.factors)
        columns[name] = settings[:, term].prod(axis=1)
        aliases[name] = {term_name(other, experiment.factors): signs[other] * signs[term] for other in others}

    nuisance = _nuisance_columns(experiment)
    estimable, warnings = _estimable_terms(experiment, nuisance, columns, user_chose_terms=bool(requested))
    if not estimable:
        raise InputError("No term can be estimated from these runs. Check `terms`, and any column of blocks.")
    for name in estimable:
        # Aliased interactions are expected. Aliased main effects, or two terms that the user named, are not.
        unexpected = [alias for alias in aliases[name] if alias in named or ":" not in alias + name]
        if unexpected:
            warnings.append(
                f"{listing([name, *unexpected])} always change together, so their effects cannot be separated."
            )
    return Terms(
        columns=pd.DataFrame({name: columns[name] for name in estimable}),
        nuisance=nuisance,
        aliases={name: aliases[name] for name in estimable},
        warnings=warnings,
    )


def factors_in(term: str, factors: Sequence[str]) -> list[str]:
    """The names in a term written as A:B or A*B, or as AB if the factors are single letters."""
    if term in factors:
        return [term]
    if term and set(term) <= set(factors):
        return list(term)
    return [name.strip() for name in term.replace("*", ":").split(":")]


def parse_term(text: str, factors: list[str]) -> Term:
    """The positions of the factors in a term as the user wrote it."""
    positions = set()
    for name in factors_in(text, factors):
        if name not in factors:
            raise InputError(f"terms: '{name}' is not a factor. Write an interaction as A:B. {suggest(name, factors)}")
        positions.add(factors.index(name))
    return tuple(sorted(positions))


def term_name(term: Term, factors: list[str]) -> str:
    """Such as A:B."""
    return ":".join(factors[position] for position in term)


def terms_up_to(order: int, factor_count: int) -> list[Term]:
    """Every term of up to `order` factors, the shortest first."""
    lengths = range(1, min(order, factor_count) + 1)
    total = sum(comb(factor_count, length) for length in lengths)
    if total > MAX_TERMS:
        raise InputError(f"order {order} gives {total:,} terms, and the limit is {MAX_TERMS:,}. Lower it.")
    terms: list[Term] = []
    for length in lengths:
        terms.extend(itertools.combinations(range(factor_count), length))
    return terms


def _alias_sets(design: Floats, terms: list[Term]) -> list[dict[Term, int]]:
    """Group the terms whose columns are equal up to sign. Each maps to its sign in the first run."""
    sets: dict[bytes, dict[Term, int]] = {}
    for term in terms:
        column = design[:, term].prod(axis=1)
        pattern = column == column[0]
        if pattern.all():
            continue  # a word of the defining relation, which is aliased with the mean
        signs = sets.setdefault(np.packbits(pattern).tobytes(), {})
        signs[term] = int(column[0])
    return list(sets.values())


def _estimable_terms(
    experiment: Experiment, nuisance: pd.DataFrame, columns: dict[str, Floats], user_chose_terms: bool
) -> tuple[list[str], list[str]]:
    """The terms to fit, and warnings about those that are left out."""
    warnings = []
    if not experiment.corners.all() and "curvature" not in nuisance:
        warnings.append("The centre points are in a block of their own, so they cannot test for curvature.")

    independent = independent_columns([*nuisance.to_numpy().T, *columns.values()])
    is_estimable = dict(zip(columns, independent[nuisance.shape[1] :], strict=True))
    estimable = [name for name in columns if is_estimable[name]]
    confounded = [name for name in columns if not is_estimable[name]]

    is_regular = experiment.structure.generators is not None
    if not is_regular and not user_chose_terms and any(":" in name for name in confounded):
        # Fitting whichever interactions come first would credit them with the effects of the others.
        estimable = [name for name in estimable if ":" not in name]
        confounded = [name for name in confounded if ":" not in name]
        warnings.append(
            "This design cannot estimate every interaction, so only main effects were fitted, and a large interaction "
            "would bias them. Name any that you suspect in terms."
        )
    if confounded:
        cause = "other terms" if experiment.blocks is None else "the blocks or other terms"
        warnings.append(f"The model leaves out {listing(confounded)}, which these runs confound with {cause}.")
    return estimable, warnings


def _nuisance_columns(experiment: Experiment) -> pd.DataFrame:
    runs = len(experiment.coded)
    columns = {"constant": np.ones(runs)}
    for column in experiment.all_blocks:
        block_of_run, blocks = pd.factorize(column, sort=True)
        if len(blocks) > min(runs // 2, MAX_BLOCKS):
            raise InputError(f"{column.name} has {len(blocks)} blocks, too many for the runs. Rename it.")
        for block in range(1, len(blocks)):
            # Sum-to-zero coding keeps the constant at the mean of the blocks.
            columns[f"block {len(columns)}"] = 1.0 * (block_of_run == block) - (block_of_run == 0)
    if not experiment.corners.all():
        columns["curvature"] = np.where(experiment.corners, 0.0, 1.0)
    return pd.DataFrame(columns).loc[:, independent_columns(list(columns.values()))]


def independent_columns(columns: list[Floats]) -> list[bool]:
    """Whether each column is linearly independent of those before it, by Gaussian elimination on XᵀX."""
    matrix = np.column_stack(columns)
    gram = matrix.T @ matrix
    independent = []
    for pivot in range(len(columns)):
        is_independent = bool(gram[pivot, pivot] > RANK_TOLERANCE * len(matrix))
        independent.append(is_independent)
        later = slice(pivot + 1, None)
        if is_independent and gram[pivot, later].any():
            gram[later, later] -= np.outer(gram[later, pivot], gram[pivot, later] / gram[pivot, pivot])
    return independent
