"""Runs with a factor between its levels: centre points, which are analysed, and response surfaces, which are not."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from relbook.errors import InputError
from relbook.wording import listing

Numbers = TypeVar("Numbers", pd.Series, pd.DataFrame)

CENTRE_TOLERANCE = 0.25  # as a share of a factor's range, on either side of its midpoint


def near_midpoint(numbers: Numbers) -> Numbers:
    """Whether each value is near the midpoint of its column's range."""
    low = numbers.min()
    high = numbers.max()
    return (numbers - (low + high) / 2).abs() < CENTRE_TOLERANCE * (high - low)


def find_centre_points(settings: pd.DataFrame) -> pd.Series:
    """Flag the runs in which every factor that has a middle level is at it. Text and two-valued factors have none."""
    numbers = settings.select_dtypes("number")
    at_middle = near_midpoint(numbers)
    has_middle = at_middle.any()
    is_centre = at_middle.loc[:, has_middle].all(axis=1)
    no_centre_points = pd.Series(False, settings.index)

    if is_centre.sum() * has_middle.sum() <= 1:
        return no_centre_points  # a single cell at a middle value is a typing error
    if has_middle.sum() == 1 and not has_middle.all():
        # So are several in one column, if they leave its two levels unbalanced.
        others = numbers.loc[~is_centre, has_middle].iloc[:, 0]
        if (others == others.min()).sum() != (others == others.max()).sum():
            return no_centre_points
    return is_centre


def axial_columns(table: pd.DataFrame) -> list[str]:
    """The five-level factors of a central composite design, or none.

    In an axial run, one factor is at its minimum or maximum and all the others are at their middle level.
    """
    numbers = table.select_dtypes("number")
    numbers = numbers.loc[:, numbers.nunique() == 5]
    if numbers.shape[1] < 2:
        return []
    at_extreme = (numbers == numbers.min()) | (numbers == numbers.max())
    factors_off_middle = (~_at_middle_level(numbers)).sum(axis=1)
    if (factors_off_middle[at_extreme.any(axis=1)] == 1).all():
        return list(numbers.columns)
    return []


def refuse_response_surface(table: pd.DataFrame, factors: Sequence[str]) -> None:
    """Raise an InputError that names the design, if the runs are a response-surface design in these factors.

    Such a design has mixed runs, with some factors at their middle level and some not, for each of several factors.
    """
    numbers = table[list(factors)].select_dtypes("number")
    numbers = numbers.loc[:, numbers.nunique().isin([3, 5])]
    factor_count = numbers.shape[1]
    if factor_count < 2:
        return
    at_middle = _at_middle_level(numbers)
    factors_off_middle = (~at_middle).sum(axis=1)
    is_mixed = factors_off_middle.between(1, factor_count - 1)
    if (at_middle[is_mixed].sum() < 2).any():
        return

    advice = "Fit a quadratic to it with fit_surface, or set design in the notebook."
    has_corners = (factors_off_middle == factor_count).any()
    if not has_corners:
        design = "Box–Behnken"
    elif (factors_off_middle[is_mixed] == 1).all():
        design = "central composite"
        axial_rows = listing(numbers.index[is_mixed], 20)
        advice += f" To analyse its factorial points here, remove the axial runs: rows {axial_rows}."
    else:
        design = "three-level"
    raise InputError(
        f"These runs are a {design} design in {listing(numbers.columns)}. That is a response-surface design, and "
        f"this analysis is only for two-level designs, with or without centre points. {advice}"
    )


def _at_middle_level(numbers: pd.DataFrame) -> pd.DataFrame:
    middle_levels = numbers.apply(lambda column: np.median(column.dropna().unique()))
    return numbers == middle_levels
