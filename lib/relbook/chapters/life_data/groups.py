"""Life data analysis: the comparison of groups of parts."""

import pandas as pd

from relbook.answers import Answer
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life.groups import Groups
from relbook.wording import amount


def on_groups(p: ChapterParameters, groups: Groups | None) -> Answer:
    """State whether the groups differ, and which lasts longest.

    Parameters
    ----------
    p : ChapterParameters
    groups : Groups or None

    Returns
    -------
    Answer
    """
    if not groups:
        return Answer(results={"groups": None})
    table = groups.table
    results = {"groups": table.reset_index(), "groups_p_value": groups.p_value}
    tables = {"groups": groups._exhibit()}
    p_value = p_value_text(groups)
    if not groups.differ:
        return Answer(f"The groups do not differ significantly ({p_value}).", results=results, tables=tables)
    best = _describe_group(table.iloc[0], p.time_unit)
    worst = _describe_group(table.iloc[-1], p.time_unit)
    warning = (
        f"The groups differ ({p_value}), so the pooled fit describes only their mixture. The best is {best}, and the "
        f"worst is {worst}."
    )
    return Answer(warnings=[warning], results=results, tables=tables)


def p_value_text(groups: Groups) -> str:
    """The p-value of the test that the groups differ, as it reads in a sentence."""
    if groups.p_value < 0.001:
        return "p < 0.001"
    return f"p = {groups.p_value:.3f}"


def _describe_group(row: pd.Series, unit: str) -> str:
    b10 = amount(row["b10"], 3) if row["failures"] else f"over {amount(row['b10_lower'], 3)}"
    return f"{row.name}, with a B10 life of {b10} {unit}"
