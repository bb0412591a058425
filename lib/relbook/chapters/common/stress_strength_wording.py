"""What the answers and reports of both stress–strength notebooks say of a policy."""

from relbook.key_figures import KeyFigure
from relbook.maintenance.stress_strength.model import Outcome
from relbook.wording import amount, money, per_time, rate_unit

COST_DIGITS = 4  # policies often differ by under 1%
MAX_STATED_MTBF = 1e9  # periods; beyond this, no figure is given
MAIN_ASSUMPTION = "The distributions of stress and strength are taken as exact, and the unit does not wear."
ASSUMPTIONS = (
    "The environment is a Markov chain, and an action affects only the next period's stress.",
    "Given the environment, each period's stress and strength are independent of each other and of the past.",
    "A failed unit is replaced, which takes one period. Costs are long-run averages, and are not discounted.",
    "The inputs are taken as exact, so the figures have no bounds. Failures come from the distributions' tails, "
    "which are usually the least certain part.",
)


def cost_and_failures(outcome: Outcome, time_unit: str, currency: str | None) -> str:
    """As "costs 86 EUR per metre, with a failure every 268 metres on average"."""
    cost = f"costs {money(outcome.cost, currency, COST_DIGITS)} {per_time(time_unit)}"
    if outcome.periods_to_failure >= MAX_STATED_MTBF:
        return f"{cost}, and the unit hardly ever fails"
    return f"{cost}, with a failure every {amount(outcome.periods_to_failure, 3, grouped=True)} {time_unit} on average"


def cost_figure(name: str, cost: float, time_unit: str, currency: str | None) -> KeyFigure:
    """A cost per period, as a key figure."""
    unit = rate_unit(currency, time_unit)
    return KeyFigure(name, cost, unit=unit, style=lambda value: amount(value, COST_DIGITS, grouped=True))


def mtbf_figure(name: str, outcome: Outcome, time_unit: str) -> KeyFigure:
    """A policy's mean time between failures, as a key figure."""
    if outcome.periods_to_failure >= MAX_STATED_MTBF:
        return KeyFigure(name, f"over {MAX_STATED_MTBF:,.0f} {time_unit}")
    return KeyFigure(name, outcome.periods_to_failure, unit=time_unit)
