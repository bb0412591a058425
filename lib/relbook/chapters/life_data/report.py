"""Life data analysis: what the notebook and the report show of a user's parts."""

from relbook.answers import Answer, quietly, sentences
from relbook.backtest import on_backtest
from relbook.chapters.life_data.accelerated import on_stress_levels
from relbook.chapters.life_data.analysis import Analysis
from relbook.chapters.life_data.answer import on_analysis
from relbook.chapters.life_data.b_lives import on_b_lives
from relbook.chapters.life_data.distribution import on_ages, on_fit, on_modes, on_shapes, quoted_model
from relbook.chapters.life_data.forecast import on_models
from relbook.chapters.life_data.groups import on_groups
from relbook.chapters.life_data.key_figures import bounds_heading, choose_key_figures
from relbook.chapters.life_data.method import describe_assumptions, describe_method, heading
from relbook.chapters.life_data.warranty import returns_of
from relbook.life import accelerated_plots, check_fit, group_plots, hazard_plots, observed_survival, plots
from relbook.life.warranty_plots import plot_returns
from relbook.plotting import plot_backtest
from relbook.study import Study
from relbook.wording import count, money

__all__ = ["show_answer", "show_checks"]

FEW_FAILURES = 10  # with fewer, the shape is uncertain, and the observed hazard rate cannot be drawn
ASSUMED_SHAPES = [1, 1.5, 2, 3, 4]


def show_answer(study: Study, analysis: Analysis) -> None:
    """Show the decision, its key figures, the probability plot and the evidence.

    Parameters
    ----------
    study : Study
    analysis : Analysis
        From `analyse`.
    """
    p = study.parameters
    answer = on_analysis(p, analysis)
    study.answer(answer, heading(p, analysis))
    study.key_figures(choose_key_figures(p, analysis, answer.results), bounds_heading(p, analysis))
    _show_probability_plot(study, analysis)

    _show_stress_levels(study, analysis, answer)
    _show_returns(study, analysis, answer)
    _show_groups(study, analysis, answer)
    _show_replacement(study, analysis)
    _show_modes(study, analysis)
    _show_ages(study, analysis)
    study.method(describe_method(p, analysis), describe_assumptions(p, analysis))


def show_checks(study: Study, analysis: Analysis) -> None:
    """Show the other distributions, the test of fit, and the backtest of any forecast.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    p = study.parameters
    ages = p.age_words(analysis.lives)
    lives = analysis.lives
    life = analysis.life
    comparison = on_fit(analysis.families, life, quietly(check_fit, lives, life), ages)
    is_one_fit = quoted_model(p, lives, life) is analysis.families.chosen and not analysis.groups_differ
    with study.section("The fit, beside other distributions", appendix=not (is_one_fit and lives.failures)):
        study.show(comparison)

    if lives.failures < FEW_FAILURES and not analysis.accelerated:
        with study.section("The B10 life under other shapes", appendix=not analysis.families.chosen.assumed):
            study.show(on_shapes(p, lives, ASSUMED_SHAPES))

    if analysis.forecast and not analysis.groups_differ:
        backtest = p.backtest(lives, life)
        counted = "return" if p.period else "failure"
        with study.section("The forecast's backtest"):
            study.say(on_backtest(backtest, counted, ages.unit, ages.length).text)
        with study.section("The forecast in detail", appendix=True):
            if backtest:
                study.figure(
                    "backtest", plot_backtest(backtest.in_unit(ages.length), f"{counted}s", f"Age ({ages.unit})")
                )
            study.show(on_models(p, lives, life))


def _show_probability_plot(study: Study, analysis: Analysis) -> None:
    p = study.parameters
    ages = p.age_words(analysis.lives)
    lives = analysis.lives
    if analysis.accelerated:
        study.figure(
            "stress_levels", accelerated_plots.plot_stress_levels(analysis.accelerated, ages.unit, ages.length)
        )
    elif analysis.groups and analysis.groups_differ:
        study.figure("groups", plots.plot_parts(lives, analysis.groups, ages.unit, ages.length))
    else:
        observed = None
        if lives.failures:
            with study.section("The points on the probability plot"):
                observed = study.aside(observed_survival, lives, p.confidence)
        model = quoted_model(p, lives, analysis.life)
        study.figure("lives", plots.plot_probability(lives, model, observed, ages.unit, ages.length))


def _show_stress_levels(study: Study, analysis: Analysis, answer: Answer) -> None:
    p = study.parameters
    ages = p.age_words(analysis.lives)
    test = analysis.accelerated
    with study.section("The effect of stress"):
        if test:
            study.figure(
                "life_against_stress", accelerated_plots.plot_life_against_stress(test, ages.unit, ages.length)
            )
            study.show_table(answer, "conditions")
        study.show(on_stress_levels(p, test))


def _show_returns(study: Study, analysis: Analysis, answer: Answer) -> None:
    p = study.parameters
    ages = p.age_words(analysis.lives)
    if analysis.groups_differ:  # the pooled forecast would not add up to the answer's
        return
    if returns := returns_of(p, analysis.lives, analysis.life):
        with study.section("Returns by period"):
            study.figure("returns", plot_returns(returns, p.period / ages.length, ages.unit))
            study.show_table(answer, "returns_by_period")


def _show_groups(study: Study, analysis: Analysis, answer: Answer) -> None:
    p = study.parameters
    ages = p.age_words(analysis.lives)
    plans = analysis.plans
    comparison = on_groups(p, analysis.groups, ages)
    if not plans:
        study.keep(comparison)
        return
    if not analysis.groups_differ:
        with study.section("The groups"):
            study.show(comparison)
        with study.section("Each group on its own", appendix=True):
            study.figure("groups", plots.plot_parts(analysis.lives, plans.groups, ages.unit, ages.length))
            study.show_table(answer, "by_group")
        return

    study.keep(comparison)
    with study.section("The groups"):
        if "by_group" in answer.tables:
            study.show_table(answer, "by_group")
        else:
            study.show_table(comparison, "groups")
        if plans.table["replacement_age"].notna().any():
            study.figure("savings", group_plots.plot_savings(plans.table, ages.unit, ages.length))
        if backtests := answer.results["group_backtests"]:
            held = sum(backtest["held"] for backtest in backtests.values())
            study.say(f"In a backtest, the forecast held for {held} of {count(len(backtests), 'group')}.")


def _show_replacement(study: Study, analysis: Analysis) -> None:
    p = study.parameters
    ages = p.age_words(analysis.lives)
    best = analysis.replacement
    if not best or best.contradicted or analysis.groups_differ:
        return
    costs = (
        f"A preventive replacement costs {money(p.preventive_cost, p.currency, 10)}, and a failure "
        f"{money(p.failure_cost, p.currency, 10)}. Running to failure costs "
        f"{ages.cost_rate(best.run_to_failure, p.currency)} for each part."
    )
    policy = ""
    if best.age:
        policy = (
            f"Replacing at {ages.with_unit(best.age)} costs {ages.cost_rate(best.cost_rate, p.currency)}, "
            f"and {best.failure_share:.1%} of the parts still fail first."
        )
    with study.section("Preventive replacement", sentences(costs, policy)):
        study.figure("replacement", plots.plot_replacement(best, analysis.life, ages.unit, p.currency, ages.length))


def _show_modes(study: Study, analysis: Analysis) -> None:
    p = study.parameters
    ages = p.age_words(analysis.lives)
    with study.section("Failure modes"):
        study.show(on_modes(p, analysis.modes, ages))
    if analysis.modes:
        with study.section("The Weibull plot by failure mode", appendix=True):
            study.figure("modes", plots.plot_parts(analysis.lives, analysis.modes, ages.unit, ages.length))


def _show_ages(study: Study, analysis: Analysis) -> None:
    p = study.parameters
    ages = p.age_words(analysis.lives)
    lives = analysis.lives
    life = analysis.life
    title = "Reliability by age"
    if analysis.groups_differ:
        title += ", with the groups pooled"
    with study.section(title, appendix=analysis.groups_differ and not (p.ages or p.percentiles)):
        study.show(on_b_lives(p, lives, life))
        study.show(on_ages(p, lives, life))
        if p.ages or (lives.failures >= FEW_FAILURES and not (analysis.groups_differ or analysis.accelerated)):
            study.figure(
                "hazard", hazard_plots.plot_hazard(lives, quoted_model(p, lives, life), ages.unit, ages.length)
            )
