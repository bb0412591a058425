"""A central composite or Box–Behnken design for given factors and ranges. pydoe lays out the runs."""

import math
import string
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.errors import InputError
from relbook.screening.planning import as_run_sheet, check_levels
from relbook.wording import count

Design = Literal["central_composite", "box_behnken"]
Axial = Literal["rotatable", "face_centred", "inscribed"]

MAX_FACTORS = 6
MIN_FACTORS_FOR_HALF_FRACTION = 5  # from here on it has resolution V, and separates all two-factor interactions
CENTRE_POINTS = 5  # enough for a test of lack of fit
STEP_DIGITS = 3  # a computed setting is rounded to so many significant figures of half the range
EXACT_DIGITS = 12
FACES = {"rotatable": "circumscribed", "face_centred": "faced", "inscribed": "inscribed"}  # in pydoe's words


def plan_surface(
    levels: Mapping[str, Sequence[Any]],
    design: Design = "central_composite",
    *,
    axial: Axial = "rotatable",
    centre_points: int = CENTRE_POINTS,
    replicates: int = 1,
    seed: int | None = None,
) -> pd.DataFrame:
    """Make the run sheet of a central composite design, or of a Box–Behnken design (Box and Behnken, 1960).

    Parameters
    ----------
    levels : mapping
        The [low, high] of 2 to 6 numeric factors, or of 3 to 6 for a Box–Behnken design.
    design : {"central_composite", "box_behnken"}
    axial : {"rotatable", "face_centred", "inscribed"}
        A rotatable central composite design has its axial points beyond the levels. A face-centred one has them at
        the levels. An inscribed one is the rotatable design shrunk to fit within them.
    centre_points : int
    replicates : int
        How many times the design is run.
    seed : int, optional
        Randomises the run order. Without it, the runs are in standard order.

    Returns
    -------
    DataFrame
        The columns run and standard_order, then each factor in its own units.

    Raises
    ------
    InputError
        If a level is a word, or the design has no form for so many factors.

    Examples
    --------
    >>> sheet = plan_surface({"time": [80, 90], "heat": [165, 185]})
    >>> len(sheet), sorted(set(sheet["time"]))
    (13, [77.93, 80.0, 85.0, 90.0, 92.07])
    """
    _check_factors(levels, design)
    coded = _lay_out(len(levels), design, axial)
    coded = np.vstack([coded, np.zeros((centre_points, len(levels)))])
    coded = np.tile(coded, (replicates, 1))
    columns = {}
    for name, positions in zip(levels, coded.T, strict=True):
        low, high = levels[name]
        columns[name] = [_setting(position, low, high) for position in positions]
    return as_run_sheet(pd.DataFrame(columns), seed)


def _check_factors(levels: Mapping[str, Sequence[Any]], design: Design) -> None:
    factors = count(len(levels), "factor")
    if not 2 <= len(levels) <= MAX_FACTORS:
        raise InputError(
            f"levels has {factors}. For a response surface give 2 to {MAX_FACTORS}, each as `name: [low, high]`. To "
            "screen more, leave out design."
        )
    check_levels(levels)
    if design == "box_behnken" and len(levels) == 2:
        raise InputError("A Box–Behnken design needs 3 factors or more. For 2, set design to central_composite.")
    for name, pair in levels.items():
        if isinstance(pair[0], str):
            raise InputError(f"levels: {name} is in words, which have no middle level. Give numbers, or leave it out.")


def _lay_out(factors: int, design: Design, axial: Axial) -> Floats:
    """The coded runs, without centre points."""
    from pydoe import bbdesign, ccdesign  # slow to import

    if design == "box_behnken":
        return bbdesign(factors, center=0)
    generators = None
    if factors >= MIN_FACTORS_FOR_HALF_FRACTION:
        letters = string.ascii_lowercase[: factors - 1]
        generators = " ".join([*letters, letters])
    return ccdesign(factors, center=(0, 0), alpha="rotatable", face=FACES[axial], generators=generators)


def _setting(position: float, low: float, high: float) -> float:
    step = (high - low) / 2
    offset = position * step
    if position not in (-1, 0, 1):
        offset = round(offset, STEP_DIGITS - 1 - math.floor(math.log10(abs(step))))
    # Rounding the sum keeps 0.1 + 0.05 from showing as 0.15000000000000002.
    return float(round(low + step + offset, EXACT_DIGITS - math.ceil(math.log10(max(abs(low), abs(high))))))
