"""Life data analysis: the parameters of an accelerated life test."""

import re
from typing import Annotated

import pandas as pd
from pydantic import Field

from relbook.acceleration import Law
from relbook.chapters.common.unclear_events import as_yaml
from relbook.chapters.life_data.table import LifeTableParameters
from relbook.errors import InputError
from relbook.study.field_types import EmptyIfNone, Level, Name
from relbook.tables.columns import Column

TEMPERATURE_HEADER = re.compile(r"temp|celsius|°|deg|oven", re.IGNORECASE)
FORECAST_PARAMETERS = ("horizon", "future_shipments", "period")


class ConditionParameters(LifeTableParameters):
    """The conditions that the parts ran under, and those at which their lives are wanted."""

    unused_column_advice = "Map a column that is one of ours with `columns`, or name a stress in `conditions`."

    conditions: Annotated[dict[Name, Law], EmptyIfNone] = Field(
        {}, description="Columns that change the life, each with its law: {celsius: arrhenius}."
    )
    use: Annotated[dict[Name, Level], EmptyIfNone] = Field(
        {}, description="The values of those conditions in use, at which all lives are given: {celsius: 40}."
    )

    def table_columns(self) -> list[Column]:
        """Add the conditions. They take the place of `group`, since a supplier is then one of them."""
        if not self.conditions:
            return super().table_columns()
        if "group" in self.columns and "group" not in self.conditions:
            raise InputError(
                f"columns: group cannot be used beside conditions. Add {self.columns['group']} to conditions, with "
                "the law `group`, and say in `use` which group the lives are for."
            )
        columns = [column for column in super().table_columns() if column.name != "group"]
        taken = {column.name for column in columns}
        for name, law in self.conditions.items():
            if name in taken:
                raise InputError(f"conditions: '{name}' has another meaning here. Rename that column.")
            columns.append(Column(name, "text" if law == "group" else "number", shared=True))
        return columns

    def advice_on_splitting(self, title: str, cells: pd.Series) -> str:
        """What to do about an unused column that splits the lives."""
        law = "group"
        if pd.api.types.is_numeric_dtype(cells):
            law = "power" if cells.min() > 0 else "linear"
            if TEMPERATURE_HEADER.search(title):
                law = "arrhenius"
        as_condition = f"{as_yaml('conditions', self.conditions | {title: law})}, and give its value in `use`."
        if self.conditions:
            return f"Add it to the conditions, as {as_condition}"
        as_group = as_yaml("columns", self.columns | {"group": title})
        advice = f"Analyse each group's rows alone, or map it to group to compare them: {as_group}."
        if law != "group":
            advice += f" If it is a stress, set {as_condition}"
        return advice

    def check_conditions(self) -> None:
        """Refuse the parameters that make no sense without `conditions`, or beside them."""
        if self.use and not self.conditions:
            raise InputError(
                "use is set, but conditions is not. Name each condition with its law: {celsius: arrhenius}."
            )
        for name in FORECAST_PARAMETERS:
            if self.conditions and getattr(self, name):
                raise InputError(
                    f"{name} cannot be used with conditions: the parts on test are not the parts in use, so there "
                    f"are no failures or spares to forecast. Remove {name}, and set `ages` for the fraction of parts "
                    "in use that survive to each age."
                )
