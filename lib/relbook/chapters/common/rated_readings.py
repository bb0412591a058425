"""Condition ratings that stand in the column of readings. As degradation paths, their steps would pass for noise."""

from dataclasses import replace

from relbook.chapters.common.header_units import header_units
from relbook.maintenance.degradation.records.ratings import USUAL_RATINGS
from relbook.tables.headers import key
from relbook.tables.reader import Table

RATING_WORDS = {"rating", "grade", "condition", "state"}
MIN_UNITS = 3
MIN_UNCHANGED_SHARE = 1 / 3  # of the steps from one inspection to the next


def as_ratings_if_plain(table: Table, threshold: float) -> Table:
    """The table with its column `reading` as `state`, if that plainly holds ratings.

    They are whole numbers up to 10, with no unit of measure. Either the header calls them ratings, or in several units
    they count down to the threshold, and often stay the same.
    """
    frame = table.frame
    if "reading" not in frame or "state" in frame or "failed" in frame or "reading" in header_units(frame):
        return table
    readings = frame["reading"].dropna()
    if readings.empty or threshold not in USUAL_RATINGS or not readings.isin(USUAL_RATINGS).all():
        return table
    steps = frame.sort_values("time", kind="stable").groupby("unit")["reading"].diff().dropna()
    falls = (steps < 0).sum() > (steps > 0).sum()
    counts_down = falls and readings.min() <= threshold < readings.max()
    look_rated = counts_down and frame["unit"].nunique() >= MIN_UNITS and (steps == 0).mean() >= MIN_UNCHANGED_SHARE
    title = table.titles.get("reading", "")
    called_ratings = not RATING_WORDS.isdisjoint(key(title).split("_")) and (falls or readings.min() > 0)
    if not (look_rated or called_ratings):
        return table
    warning = "The readings were taken as condition ratings. If they are measurements, give their reading_unit."
    return replace(
        table,
        frame=frame.rename(columns={"reading": "state"}),
        titles={"state" if name == "reading" else name: header for name, header in table.titles.items()},
        warnings=[*table.warnings, warning],
    )
