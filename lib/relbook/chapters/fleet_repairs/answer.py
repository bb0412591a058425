"""A fleet of repairable systems: the notebook's answer."""

from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, Attempt, quietly, sentences
from relbook.backtest import on_backtest
from relbook.chapters.common.age_words import AgeWords
from relbook.chapters.common.rate_forecast import on_far_horizon, on_models
from relbook.chapters.fleet_repairs.analysis import Analysis, analyse, backtest_of
from relbook.chapters.fleet_repairs.parameters import ChapterParameters
from relbook.counts import Forecast
from relbook.display import Exhibit, Formats, significant
from relbook.events import EventLog
from relbook.fleet import forecast_repairs, mean_cumulative
from relbook.fleet.machines import bunching
from relbook.fleet.mtbf import FleetMtbf, average_mtbf
from relbook.fleet.planning import Overhaul, RepairForecast
from relbook.fleet.power_law import FleetPowerLaw, misfit
from relbook.fleet.wear import POOR_FIT_P_VALUE, Wear, wear_beyond_power_law
from relbook.rates.prediction import is_informative
from relbook.wording import amount, count, listing, percent

MAX_NAMED_IN_TEXT = 3
MAX_ROWS_SHOWN = 12
MAX_ROWS_IN_RESULTS = 1_000
MAX_BOUND_RATIO = 20  # an upper bound further than this factor from the overhaul age is worded as no bound
MAX_CLOSING_FRACTION = 0.1  # if more of the failures merely end a span, the bias in the rate is worth a warning
LABELS = {"mean": "MCF", "p_value": "p-value", "named": "significantly more", "share": "fraction of repairs"}
# By the verdict on wear: what the repair rate does if it is no power law, and why no overhaul is advised.
TRENDS = {
    "rises": "The repair rate rises at the oldest ages, so the machines are getting worse",
    "has risen": "The repair rate has risen, which may be from wear or from harder use",
    "rose and fell": "The repair rate rose and then fell",
    "does not rise": "The repair rate does not rise at the oldest ages",
    "unclear": "The repair rate has varied, with no clear direction at the oldest ages",
}
NO_OVERHAUL = {
    "rises": "Continue to repair, and repeat the analysis soon: the data cannot tell whether an overhaul pays yet.",
    "has risen": "Find the cause of the rise in repairs before any overhaul: the data cannot tell if it is wear-out.",
    "rose and fell": "No overhaul pays on this evidence, so continue to repair: a rise that passes is not wear-out.",
    "does not rise": "No overhaul pays on this evidence, so continue to repair.",
    "unclear": (
        "No overhaul pays on this evidence, so continue to repair: the data cannot tell whether there is wear-out."
    ),
}


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """Make the notebook's modelling calls, and gather its answer."""
    analysis = analyse(p, table, attempt)
    log = analysis.log
    return (
        on_analysis(p, analysis)
        .plus(on_ages(p, log))
        .plus(on_machines(log, analysis.ranking, analysis.forecast))
        .plus(on_modes(analysis.modes, p.currency))
        .plus(on_fit(log, analysis.law))
    )


def on_analysis(p: ChapterParameters, analysis: Analysis) -> Answer:
    """The headline answer."""
    return conclude(p, analysis.log, analysis.law, analysis.ranking, analysis.forecast, analysis.overhaul)


def conclude(
    p: ChapterParameters,
    log: EventLog,
    law: FleetPowerLaw | None,
    ranking: pd.DataFrame | None,
    forecast: RepairForecast | None,
    overhaul: Overhaul | None,
) -> Answer:
    """State when to overhaul, whether the machines are getting worse, their MTBF, which stand out, and what to expect.

    Parameters
    ----------
    p : ChapterParameters
    log : EventLog
    law : FleetPowerLaw or None
    ranking : DataFrame or None
        From `compare_machines`.
    forecast : RepairForecast or None
    overhaul : Overhaul or None

    Returns
    -------
    Answer
    """
    mtbf = average_mtbf(log, p.confidence)
    results: dict[str, Any] = {
        "failures": log.total,
        "exposure": log.exposure,
        "systems": log.machines,
        "mtbf": mtbf.mtbf,
        "mtbf_lower": mtbf.lower,
        "mtbf_upper": mtbf.upper,
        "time_unit": p.time_unit,
        "currency": p.currency,
        "power_law": None,
        "trend": None,
        "forecast": None,
        "model_probabilities": None,
        "backtest": None,
        "overhaul": None,
    }
    if law:
        results["power_law"] = {
            "beta": law.beta,
            "beta_lower": law.lower,
            "beta_upper": law.upper,
            "lambda": law.lambda_,
        }
        results["trend"] = {"test": "Likelihood ratio", "statistic": law.score, "p_value": law.p_value}

    advice = _on_overhaul(p, p.age_words(log), law, overhaul)
    outlook = _on_forecast(p, log, law, forecast)
    text = sentences(
        advice.text,
        _describe_trend(p, log, law),
        _describe_age(log),
        _describe_mtbf(p, p.age_words(log), law, mtbf),
        _describe_ranking(ranking),
        outlook.text,
    )
    if overhaul:
        results["overhaul"] = overhaul.summary()
    return Answer(text, [], results).plus(advice).plus(outlook).plus(Answer(warnings=_own_spans_warnings(p, log)))


def _own_spans_warnings(p: ChapterParameters, log: EventLog) -> list[str]:
    warnings = []
    closing = int(log.closing_failures.sum())
    if closing > MAX_CLOSING_FRACTION * log.total:
        warnings.append(
            f"With `spans: own`, a machine's span ends at {closing:,} of the {count(log.total, 'repair')}, and any "
            "later running time is not counted. So the MTBF may be too low, as its upper bound allows, and the MCF and "
            "any forecast too high. Where you know when a machine's record ends, give it a row that says end."
        )
    if log.own_spans and p.horizon and log.in_service == log.machines > 1:
        warnings.append(
            "The forecast includes every machine, however long ago its last row was. "
            "Give each that has left service a row that says removed."
        )
    return warnings


def _describe_trend(p: ChapterParameters, log: EventLog, law: FleetPowerLaw | None) -> str:
    if not law:
        exposure = p.age_words(log).with_unit(log.exposure)
        return f"With {count(log.total, 'repair')} in {exposure}, no trend can be estimated."
    interval = f"{percent(p.confidence)} confidence interval {law.lower:.2f} to {law.upper:.2f}"
    wear = wear_beyond_power_law(log, law)
    if wear:
        return (
            f"{TRENDS[wear.verdict]}. A power law fits these repairs poorly, so β, at {law.beta:.2f} ({interval}), "
            "is only an average over the record."
        )
    subject = "The machines are" if log.machines > 1 else "The machine is"
    if law.direction > 0:
        verdict = f"{subject} getting worse: the repair rate rises with age"
    elif law.direction < 0:
        verdict = f"{subject} getting better: the repair rate falls with age"
    else:
        verdict = "The repair rate shows no significant trend with age"
    return f"{verdict}, and the power law's β is {law.beta:.2f} ({interval})."


def _describe_age(log: EventLog) -> str:
    """Say what age means, where it is not the time since new."""
    counts_from_first_row = log.own_spans and (log.spans["start"] == 0).any()
    if counts_from_first_row and len(log.overhauls):
        return "Age is the time since a machine's last overhaul, or else since its first row."
    if counts_from_first_row:
        return "Age is the time since a machine's first row, which may be less than its true age."
    if len(log.overhauls):
        return "Age restarts at each overhaul."
    return ""


def _describe_mtbf(p: ChapterParameters, ages: AgeWords, law: FleetPowerLaw | None, estimate: FleetMtbf) -> str:
    lower = ages.number(estimate.lower)
    if estimate.mtbf is None:
        return f"The MTBF is at least {lower} {ages.unit}, with {percent((1 + p.confidence) / 2)} confidence."
    upper = f"to {ages.number(estimate.upper)}" if estimate.upper else "or more"
    value = f"{ages.with_unit(estimate.mtbf)} ({percent(p.confidence)} confidence interval {lower} {upper})"
    if law and law.direction:
        return f"The MTBF is {value}, which is the average over the record and not its present value."
    return f"The MTBF is {value}."


def _describe_ranking(ranking: pd.DataFrame | None) -> str:
    if ranking is None:
        return ""
    named = ranking[ranking["named"]]
    if named.empty:
        return "No machine has significantly more repairs than the rest."
    machines = [
        f"{row.Index} ({row.repairs} repairs, {amount(row.expected, 2)} expected)"
        for row in named.head(MAX_NAMED_IN_TEXT).itertuples()
    ]
    if len(named) > MAX_NAMED_IN_TEXT:
        machines.append(count(len(named) - MAX_NAMED_IN_TEXT, "other"))
    verb = "have" if len(named) > 1 else "has"
    return f"{listing(machines)} {verb} significantly more repairs than the rest."


def _on_forecast(
    p: ChapterParameters, log: EventLog, law: FleetPowerLaw | None, forecast: RepairForecast | None
) -> Answer:
    if not (forecast and p.horizon):
        return Answer()
    if not log.in_service:
        text = "Every machine has been removed, so there are no repairs to forecast."
        return Answer(text, results={"forecast": forecast.fleet})

    def forecast_for(horizon: float) -> Forecast:
        return forecast_repairs(log, law, horizon, p.confidence).fleet

    backtest = on_backtest(backtest_of(log, law, p.horizon, p.confidence), "repair", p.time_unit)
    ages = p.age_words(log)
    models = on_models(forecast.posterior)
    longest = float((log.spans["end"] - log.spans["start"]).max())
    if not is_informative(forecast.fleet, log.total):
        stated = on_far_horizon(
            forecast_for, p.horizon, longest, log.total, "repair", ages.unit, p.confidence, ages.length
        )
    else:
        warnings = []
        if p.horizon > longest:
            warnings.append(
                f"The horizon is longer than any machine's record, which is {ages.with_unit(longest)} at most. "
                "The forecast holds only if the trend continues that long."
            )
        text = sentences(_describe_forecast(p, log, forecast), models.text)
        stated = Answer(text, warnings, {"forecast": forecast.fleet})
    return stated.plus(models).plus(backtest)


def _describe_forecast(p: ChapterParameters, log: EventLog, forecast: RepairForecast) -> str:
    if log.in_service == log.machines == 2:
        subject = "both machines run"
    elif log.in_service == log.machines:
        subject = f"all {log.machines:,} machines run" if log.machines > 1 else "the machine runs"
    elif log.in_service > 1:
        subject = f"the {log.in_service:,} machines still in service run"
    else:
        subject = "the one machine still in service runs"
    repairs = forecast.fleet.words("repair", p.confidence)
    return f"If {subject} another {p.age_words(log).with_unit(p.horizon or 0)}, expect {repairs}."


def _on_overhaul(p: ChapterParameters, ages: AgeWords, law: FleetPowerLaw | None, best: Overhaul | None) -> Answer:
    if not best:
        return Answer()
    if not (law and best.age and best.lower and best.upper and best.cost_rate):
        return Answer(NO_OVERHAUL[_verdict(law, best.wear)])
    action = "Overhaul"
    basis = "across the confidence interval of β"
    if best.wear:
        basis = f"with {percent(p.confidence)} probability"
    elif not law.direction:
        action = "The data cannot tell whether there is wear-out. If the apparent wear is real, overhaul"
    upper = f"to {ages.number(best.upper)}" if best.upper < MAX_BOUND_RATIO * best.age else "or later"
    text = (
        f"{action} at an age of {ages.with_unit(best.age)} ({ages.number(best.lower)} {upper} {basis}), "
        f"for a cost of {ages.cost_rate(best.cost_rate, p.currency)} for each machine."
    )
    warnings = []
    if best.age > law.oldest:
        warnings.append(
            f"No machine has yet reached the overhaul age: the oldest is at {ages.with_unit(law.oldest)}. "
            "The overhaul age extrapolates the trend, so repeat the analysis as the machines approach it."
        )
    return Answer(text, warnings)


def _verdict(law: FleetPowerLaw | None, wear: Wear | None) -> str:
    if wear:
        return wear.verdict
    if law and law.direction < 0:
        return "does not rise"
    return "unclear"


def on_ages(p: ChapterParameters, log: EventLog) -> Answer:
    """Tabulate the mean cumulative function (MCF) at `p.ages`, or at round ages that span the log.

    Parameters
    ----------
    p : ChapterParameters
    log : EventLog

    Returns
    -------
    Answer
    """
    youngest = log.cycles.youngest
    oldest = log.cycles.oldest
    ages = p.ages
    if not ages:
        ages = [float(f"{youngest + (oldest - youngest) * fraction:.2g}") for fraction in (0.2, 0.4, 0.6, 0.8)]
    if not log.total:
        no_repairs = [0.0 if age <= oldest else None for age in ages]
        return Answer(results={"ages": ages, "mean_repairs": no_repairs})

    table = mean_cumulative(log, ages, p.confidence)
    results = {"ages": ages} | _mcf_results("mean_repairs", table)
    costs = quietly(mean_cumulative, log, ages, p.confidence, of="cost")
    if costs is not None:
        results |= _mcf_results("mean_cost", costs)
        table["mean_cost"] = costs["mean"]
    words = p.age_words(log)
    caption = "The MCF: mean repairs per machine"
    if youngest:
        caption += f" since an age of {words.with_unit(youngest)}"
    caption += f", with {percent(p.confidence)} confidence bounds."
    if len(log.overhauls):
        caption += " Age restarts at each overhaul."
    formats: Formats = {**significant(3), "age": amount}
    labels = _labels(p.currency) | {"age": f"age ({p.time_unit})", "machines": "machines observed"}
    exhibit = words.table(Exhibit(table, caption, formats, labels=labels), ["age"])
    return Answer(results=results, tables={"mean_repairs": exhibit})


def _labels(currency: str | None) -> dict[str, str]:
    if not currency:
        return LABELS
    return LABELS | {"cost": f"cost ({currency})", "mean_cost": f"mean cost ({currency})"}


def _mcf_results(name: str, mcf: pd.DataFrame) -> dict[str, Any]:
    return {
        name: mcf["mean"].to_numpy(),
        f"{name}_lower": mcf["lower"].to_numpy(),
        f"{name}_upper": mcf["upper"].to_numpy(),
    }


def on_machines(log: EventLog, ranking: pd.DataFrame | None, forecast: RepairForecast | None) -> Answer:
    """Tabulate each machine's repairs against the fleet's, with its own forecast.

    Parameters
    ----------
    log : EventLog
    ranking : DataFrame or None
        From `compare_machines`.
    forecast : RepairForecast or None

    Returns
    -------
    Answer
    """
    if ranking is None:
        return Answer(results={"named": [], "machines": None})
    table = ranking
    if forecast and is_informative(forecast.fleet, log.total):
        table = ranking.assign(forecast=pd.Series(forecast.machines, log.spans.index))
    results = {
        "named": list(ranking.index[ranking["named"]]),
        "machines": table.head(MAX_ROWS_IN_RESULTS).reset_index(),
    }
    caption = "The p-values are one-sided, and adjusted by Holm's method for the number of machines."
    exhibit = Exhibit(table, caption, {**significant(3), "p_value": ".3f"}, MAX_ROWS_SHOWN, LABELS)
    return Answer(results=results, tables={"machines": exhibit})


def on_modes(modes: pd.DataFrame | None, currency: str | None = None) -> Answer:
    """Name the failure mode that costs most, or that causes most repairs.

    Parameters
    ----------
    modes : DataFrame or None
        From `rank_modes`.
    currency : str, optional
        The unit of the costs.

    Returns
    -------
    Answer
    """
    if modes is None:
        return Answer(results={"modes": None})
    measure = "cost" if "cost" in modes and modes["cost"].sum() else "repairs"
    fraction = modes[measure].iloc[0] / modes[measure].sum()
    text = f"The leading failure mode is {modes.index[0]}, with {fraction:.0%} of the {measure}."
    exhibit = Exhibit(modes, formats={"share": ".0%", "cost": ",.0f"}, rows=MAX_ROWS_SHOWN, labels=_labels(currency))
    return Answer(text, results={"modes": modes.head(MAX_ROWS_IN_RESULTS).reset_index()}, tables={"modes": exhibit})


def on_fit(log: EventLog, law: FleetPowerLaw | None) -> Answer:
    """State whether the power law fits the repairs, and whether they come in clusters.

    Parameters
    ----------
    log : EventLog
    law : FleetPowerLaw or None

    Returns
    -------
    Answer
    """
    text = ""
    warnings = []
    p_value = quietly(misfit, log, law) if law else None
    if p_value is not None:
        text = f"A χ² goodness-of-fit test of the power law gives p = {p_value:.2f}."
        if p_value < POOR_FIT_P_VALUE:
            warnings.append(
                "A power law fits these repairs badly, as it does when early-life failures give way to wear-out. "
                "Trust the MCF more than β. Any forecast or advice on overhaul allows for other models."
            )
    dispersion = bunching(log)
    if dispersion > 1:
        warnings.append(
            "Repairs come in clusters, as they do when one fault takes several attempts to fix. Each counts as a "
            f"repair, and the standard errors are multiplied by {np.sqrt(dispersion):.1f} to allow for this."
        )
    return Answer(text, warnings, {"fit_p_value": p_value, "bunching": dispersion})
