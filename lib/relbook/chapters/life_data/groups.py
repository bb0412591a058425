"""Life data analysis: the comparison of groups of parts."""

from relbook.answers import Answer
from relbook.chapters.common.age_words import AgeWords
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life.groups import Groups


def on_groups(p: ChapterParameters, groups: Groups | None, ages: AgeWords | None = None) -> Answer:
    """State whether the groups differ, and which fails least.

    Parameters
    ----------
    p : ChapterParameters
    groups : Groups or None
    ages : AgeWords, optional
        The unit in which to show the lives. By default that of the data.

    Returns
    -------
    Answer
    """
    if not groups:
        return Answer(results={"groups": None})
    table = groups.table
    results = {"groups": table.reset_index(), "groups_p_value": groups.p_value}
    ages = ages or AgeWords(p.time_unit)
    tables = {"groups": ages.table(groups._exhibit(), ["b10", "b10_lower", "b10_upper", "mean"])}
    p_value = p_value_text(groups)
    if not groups.differ:
        return Answer(f"The groups do not differ significantly ({p_value}).", results=results, tables=tables)
    warning = (
        f"The groups differ ({p_value}), so any pooled figure describes only their mixture. For their ages, "
        f"{table.index[0]} has the fewest failures, and {table.index[-1]} the most."
    )
    return Answer(warnings=[warning], results=results, tables=tables)


def p_value_text(groups: Groups) -> str:
    """The p-value of the test that the groups differ, as it reads in a sentence."""
    if groups.p_value < 0.001:
        return "p < 0.001"
    return f"p = {groups.p_value:.3f}"
