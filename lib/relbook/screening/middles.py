"""Runs with a factor between its ends: centre points, which are analysed, and response surfaces, which are not."""

import numpy as np
import pandas as pd

from relbook.errors import InputError
from relbook.wording import listing

NEAR = 0.25  # of a factor's range, on either side of its midpoint


def in_the_middle(numbers: pd.DataFrame) -> pd.DataFrame:
    low, high = numbers.min(), numbers.max()
    return (numbers - (low + high) / 2).abs() < NEAR * (high - low)


def centre_points(settings: pd.DataFrame) -> pd.Series:
    """The runs in which every factor that has a middle is near it. Words, and numbers of two values, have none."""
    numbers = settings.select_dtypes("number")
    middle = in_the_middle(numbers)
    has_one = middle.any()
    centre = middle.loc[:, has_one].all(axis=1) & has_one.any()
    ends = numbers.loc[~centre, has_one]
    balanced = ((ends == ends.min()).sum() == (ends == ends.max()).sum()).all()
    # One such cell alone is a slip, and so are a few in one column that leave its two levels uneven.
    return centre & (centre.sum() * has_one.sum() > 1 and (balanced or has_one.sum() > 1 or has_one.all()))


def refuse_response_surface(settings: pd.DataFrame) -> None:
    """Such a design has, for each of several factors, runs that set it to its middle while another is off its own."""
    numbers = settings.select_dtypes("number")
    numbers = numbers.loc[:, numbers.nunique().isin([3, 5])]
    if numbers.shape[1] < 2:
        return
    middle = numbers == numbers.apply(lambda column: np.median(column.dropna().unique()))
    off = (~middle).sum(axis=1)
    mixed = off.between(1, numbers.shape[1] - 1)
    if (middle[mixed].sum() < 2).any():
        return
    corners = (off == numbers.shape[1]).any()
    kind = "a three-level" if corners else "a Box–Behnken"
    mend = "Fit a quadratic model to it elsewhere, as with statsmodels."
    if corners and (off[mixed] == 1).all():
        kind = "a central composite"
        mend += f" To screen its corners here, remove the axial runs: rows {listing(numbers.index[mixed], 20)}."
    raise InputError(
        f"These runs are {kind} design in {listing(numbers.columns)}. That is a response-surface design, made to map "
        f"a curve, and this notebook analyses two levels with centre points. {mend}"
    )
