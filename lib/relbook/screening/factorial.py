"""A table of runs whose factors have any number of levels, with any blocks and whole plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from relbook.arrays import Flags
from relbook.errors import InputError, RowError
from relbook.screening.columns import ColumnRoles, assign_roles
from relbook.screening.experiment import (
    check_factor_names,
    check_run_count,
    low_words_first,
    quoted,
    read_response,
    run_names,
)
from relbook.screening.grouping import MAX_LEVELS, combinations_of, constant_within, stray_levels
from relbook.wording import count, listing, yaml_text

MIN_PLOT_SIZE_FOR_SLIP = 3  # in a smaller whole plot, no run is the odd one out
LEVEL_ORDER = {"low": 0, "medium": 1, "mid": 1, "high": 2}


@dataclass(frozen=True, eq=False)
class Factorial:
    """The runs of a general factorial or a split-plot experiment. Make one with `from_table`.

    Attributes
    ----------
    levels : dict
        Each factor's levels, in order.
    codes : DataFrame
        For each run and factor, the position of its level.
    response : Series
    blocks : DataFrame
        A column for each kind of block, numbered from 0.
    plots : Series or None
        The whole plot of each run, numbered from 0.
    names : list of str
        How messages refer to each run.
    notes : list of str
        The choices of column that were made for the user.
    units : dict
        The unit of measure of the response and of each factor, where it is known.
    set_aside : dict
        Each column that only numbers the settings of some factors, with those factors.
    warnings : list of str
    """

    levels: dict[str, list[Any]]
    codes: pd.DataFrame
    response: pd.Series
    blocks: pd.DataFrame
    plots: pd.Series | None
    names: list[str]
    notes: list[str]
    units: dict[str, str] = field(default_factory=dict)
    set_aside: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def factors(self) -> list[str]:
        """The names of the factors."""
        return list(self.levels)

    @property
    def whole_plot_factors(self) -> list[str]:
        """The factors that are set once for each whole plot."""
        if self.plots is None:
            return []
        return constant_within(self.codes, self.plots, self.factors)

    @property
    def response_unit(self) -> str:
        """The response's unit of measure, which may be empty."""
        return self.units.get(str(self.response.name), "")

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        response: str | None = None,
        factors: Sequence[str] = (),
        levels: Mapping[str, Sequence[Any]] | None = None,
    ) -> Self:
        """Read an experiment from a table of runs.

        Parameters
        ----------
        table : DataFrame
            One row for each run. Columns such as block, batch and day hold blocks, and whole_plot the whole plots.
        response : str, optional
            By default, the column of measurements named response or y, or else the last one.
        factors : sequence of str, optional
            By default, every other column whose values repeat as a factor's levels do.
        levels : mapping, optional
            All of a factor's levels, in order. Without them, a rare level is refused as a typing error.

        Returns
        -------
        Factorial

        Raises
        ------
        InputError
            If a cell is empty or mistyped, or no factor is constant within the whole plots.

        Examples
        --------
        >>> runs = pd.DataFrame({"oil": ["ester", "mineral", "PAO"] * 2, "wear": [4.1, 7.2, 5.0, 4.3, 6.8, 5.2]})
        >>> Factorial.from_table(runs).levels
        {'oil': ['ester', 'mineral', 'PAO']}
        """
        check_run_count(table)
        given = levels or {}
        roles = assign_roles(table, response, factors, given)
        names = roles.factors
        is_centre = _shared_middle_level(table[names])
        run_labels = np.array(run_names(table))[~is_centre].tolist()
        table = table[~is_centre]
        warnings = []
        if is_centre.any():
            warnings.append(
                f"This analysis leaves out {count(int(is_centre.sum()), 'centre point')}, and does not test for "
                "curvature. Compare the centre with the mean of the other runs."
            )
        results = read_response(table[roles.response])
        check_factor_names(names)
        for name in [*names, *roles.blocks, roles.whole_plot]:
            if name is not None and table[name].isna().any():
                raise RowError(table[name].isna().idxmax(), f"{name} is empty. Give it in every run.")

        factor_levels = {name: _levels(table[name], given.get(name)) for name in names}
        codes = pd.DataFrame(index=table.index)
        for name, ordered in factor_levels.items():
            codes[name] = pd.Index(ordered).get_indexer(table[name])
        blocks = pd.DataFrame({name: pd.factorize(table[name])[0] for name in roles.blocks}, index=table.index)
        plots, plot_notes = _whole_plots(table, roles, names)
        notes = roles.notes + plot_notes
        return cls(factor_levels, codes, results, blocks, plots, run_labels, notes, {}, roles.set_aside, warnings)


def _shared_middle_level(settings: pd.DataFrame) -> Flags:
    """The centre points of two-level factors. As third levels, they would confound those factors with each other."""
    numbers = settings.loc[:, settings.nunique() == 3].select_dtypes("number")
    is_middle = (numbers > numbers.min()) & (numbers < numbers.max())
    shared = [name for name in numbers if is_middle.eq(is_middle[name], axis=0).all().sum() > 1]
    if combinations_of(numbers, shared) <= 3:  # no such factors, or one factor written twice
        return np.zeros(len(settings), bool)
    return is_middle[shared].any(axis=1).to_numpy()


def _levels(column: pd.Series, given: Sequence[Any] | None) -> list[Any]:
    found = column.unique().tolist()
    if not 2 <= len(found) <= MAX_LEVELS:
        raise InputError(
            f"A factor needs 2 to {MAX_LEVELS} levels, and {column.name} has {len(found)}. Leave it out of `factors`."
        )
    if given is not None:
        unlisted = column[~column.isin(given)]
        if len(unlisted):
            fault = f"factor {column.name} is {quoted(unlisted.iloc[0])}, which levels does not list"
            raise RowError(unlisted.index[0], f"{fault}. Correct it, or add it there.")
        return [level for level in dict.fromkeys(given) if level in found]

    if pd.api.types.is_numeric_dtype(column):
        ordered = sorted(found)
    elif len(found) == 2:
        ordered = sorted(found, key=low_words_first)
    else:
        ordered = sorted(found, key=lambda word: (LEVEL_ORDER.get(str(word).casefold(), 0), str(word).casefold()))
    _refuse_typing_errors(column, ordered)
    return ordered


def _refuse_typing_errors(column: pd.Series, levels: list[Any]) -> None:
    spellings = column.value_counts().index.to_series()
    respelt = spellings[spellings.astype(str).str.casefold().duplicated()].tolist()
    suspects = column[column.isin(respelt + stray_levels(column))]
    if suspects.empty:
        return
    suspect = suspects.iloc[0]
    others = [quoted(level) for level in levels if level != suspect]
    typed = ", ".join(yaml_text(level) if isinstance(level, str) else quoted(level) for level in levels)
    raise RowError(
        suspects.index[0],
        f"factor {column.name} is {quoted(suspect)}, which looks like a typing error beside {listing(others)}. "
        f"Correct it or, if it is a level of its own, set levels: {{{yaml_text(str(column.name))}: [{typed}]}}.",
    )


def _whole_plots(table: pd.DataFrame, roles: ColumnRoles, factors: list[str]) -> tuple[pd.Series | None, list[str]]:
    if roles.whole_plot is None:
        return None, []
    # The numbers of the whole plots may start again in each block.
    plots = table.groupby([*roles.blocks[:1], roles.whole_plot]).ngroup()
    notes = []
    if plots.nunique() > table[roles.whole_plot].nunique():
        notes.append(f"{roles.whole_plot} is numbered within each {roles.blocks[0]}: {plots.nunique()} whole plots.")

    for name in factors:
        by_plot = table[name].groupby(plots)
        is_odd = table[name] != by_plot.transform(lambda levels: levels.mode().iloc[0])
        is_constant_elsewhere = (by_plot.nunique() > 1).sum() == 1 and plots.nunique() > 2
        if is_constant_elsewhere or (is_odd.sum() == 1 and by_plot.size().min() >= MIN_PLOT_SIZE_FOR_SLIP):
            raise RowError(
                is_odd.idxmax(),
                f"{name} differs from the rest of its whole plot, though it is constant in every other. "
                f"Correct {name} or {roles.whole_plot} in that row.",
            )
    if not constant_within(table, plots, factors):
        raise InputError(
            f"Every factor changes within {roles.whole_plot}, so this is not a split plot. Give each whole plot a "
            "number of its own or, if these groups are blocks, head the column block."
        )
    return plots, notes
