"""A fleet of repairable systems: the notebook's parameters, its table, and the checks on them."""

import re
from collections.abc import Collection
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.chapters.common.age_words import AgeWords
from relbook.chapters.common.event_log import Amount
from relbook.chapters.common.repair_log import RepairLogParameters
from relbook.errors import InputError, RowError
from relbook.events import EventLog
from relbook.fleet.mcf import filled_with_mean
from relbook.study.field_types import Confidence, Listed
from relbook.study.parameters import MAX_CURRENCY_LENGTH
from relbook.tables.columns import Column
from relbook.tables.headers import unit_as_written
from relbook.tables.reader import Table
from relbook.wording import amount, count

MAX_COST = 1e100
FEW_REPAIRS_PER_MACHINE = 3  # with fewer on average, a complete log would be expected to have machines with none

_CURRENCY = re.compile(
    r"[$£¥\u20a0-\u20c0]|(?<![a-z])[kmt]?(?:usd|eur|gbp|chf|jpy|cny|rmb|inr|aud|cad|nzd|sek|nok|dkk|isk|pln|czk|huf|ron|"
    r"bgn|try|rub|uah|brl|mxn|ars|clp|cop|pen|zar|ngn|kes|egp|aed|sar|qar|kwd|ils|pkr|krw|sgd|hkd|twd|thb|myr|idr|php|"
    r"vnd|kr|zł|kč|rs|euros?|dollars?|pounds?|francs?|yen|yuan|rupees?|pesos?|rand|kroner|kronor|元|円)(?![a-z])",
    re.IGNORECASE,
)


class ChapterParameters(RepairLogParameters):
    """The parameters of the notebook fleet_repairs."""

    headline = ("failures", "exposure", "power_law.beta", "forecast.failures", "overhaul.age")
    slow_imports = ("surpyval", "surpyval.recurrent")
    showcase = "example.yaml"
    example_digest = "33d6402648bdda92"

    horizon: Amount | None = Field(None, description="How much longer each machine runs, for the forecast.")
    overhaul_cost: Amount | None = Field(
        None, description="The cost of an overhaul that makes a machine as good as new."
    )
    repair_cost: Amount | None = Field(
        None, description="The cost of one repair. By default it is the mean of the column cost."
    )
    ages: Annotated[list[Amount], Listed] = Field(
        [], max_length=100, description="Ages at which to give the mean cumulative function (MCF)."
    )
    confidence: Confidence = Field(0.9, description="The level of all two-sided intervals.")

    def table_columns(self) -> list[Column]:
        """The columns of a log of repairs."""
        return [
            Column("time", "time", required=False, aliases=("date",)),
            Column("gap", "duration", required=False),
            *self.event_columns(),
            Column("mode", "text", required=False, blanks=True, fallbacks=("failure_mode",)),
            Column("cost", required=False, blanks=True, additive=True),
        ]

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Add `currency`, if the header of the costs names one."""
        implied = super().implied(table, given)
        currency = _currency_in_header(table)
        if currency and "currency" not in given:
            implied["currency"] = (currency, f"the header {table.titles['cost']}")
        return implied

    def table_warnings(self, table: Table) -> list[str]:
        """Add a warning if `currency` is not the header's."""
        warnings = super().table_warnings(table)
        currency = _currency_in_header(table)
        if currency and self.currency and currency.casefold() != self.currency.casefold():
            warnings.append(
                f"The costs are headed {currency}, but currency is {self.currency}. Nothing was converted. "
                "If these differ, give all costs in one currency."
            )
        return warnings

    def without_events(self, table: Table, filled: list[str], present: list[str]) -> Table:
        """Ignore a column that is the same in every row, such as a work order's status of Closed."""
        varying = [name for name in filled if table.frame[name].nunique() > 1]
        return super().without_events(table, varying, present)

    def understood(self, table: pd.DataFrame) -> str:
        """What the table holds, in one line."""
        return self.events(table).summary(self.time_unit)

    def check_table(self, table: pd.DataFrame) -> list[str]:
        """Refuse parameters and rows that cannot be used, and return any warnings."""
        log = self.events(table)
        warnings = log.warnings + self._check_costs(log)
        all_repaired = log.failures["machine"].nunique() == len(log.spans) and not log.own_spans
        if log.one_row_each:
            warnings.append(
                "No unit is observed past its first failure, as in a list of parts that failed or are still running. "
                "For the life of such parts, use the notebook life_data. "
                "If the rows all belong to one machine, add a column `system` that names it."
            )
        elif log.machines > 1 and all_repaired and log.total / log.machines < FEW_REPAIRS_PER_MACHINE:
            warnings.append(
                "Every machine in the log has had a repair. If others have had none, give each a row that says end: "
                "without them the fleet looks worse than it is."
            )
        return warnings

    def _check_costs(self, log: EventLog) -> list[str]:
        costs = pd.Series([], dtype=float)
        if "cost" in log.failures:
            costs = log.failures["cost"].astype(float)
        invalid = costs[(costs < 0) | (costs > MAX_COST)]
        if len(invalid):
            raise RowError(
                invalid.index[0],
                f"cost is {amount(invalid.iloc[0])}. Give 0 or more, and subtract a refund from its own repair.",
            )
        if self.overhaul_cost and not self.repair_cost and costs.sum() == 0:
            raise InputError(
                "overhaul_cost needs the cost of a repair. Set repair_cost, or give the costs in a column `cost`."
            )
        missing = int(costs.isna().sum())
        if 0 < missing < len(costs):
            verb = "was" if missing == 1 else "were"
            return [f"{count(missing, 'repair')} with no cost {verb} given the mean of the others."]
        return []

    def age_words(self, log: EventLog) -> AgeWords:
        """How the answer writes the ages of these machines."""
        return AgeWords.of(self, log.dated, log.cycles.oldest)

    def cost_of_a_repair(self, log: EventLog) -> float:
        """`repair_cost` if it is set, and otherwise the mean cost of the log's repairs."""
        if self.repair_cost:
            return self.repair_cost
        return float(np.average(filled_with_mean(log.failures["cost"]), weights=log.failures["count"]))


def _currency_in_header(table: Table) -> str | None:
    """The currency in a header such as "Cost (EUR)", "Cost [k$]" or "cost_usd"."""
    if "cost" not in table.frame:
        return None
    title = table.titles["cost"]
    unit = unit_as_written(title)
    if _CURRENCY.search(unit) and len(unit) <= MAX_CURRENCY_LENGTH:
        return unit
    last_word = re.split(r"[\s_/,]", title)[-1]
    return last_word if _CURRENCY.fullmatch(last_word) else None
