"""The models that are fitted to a growth test's log."""

from dataclasses import dataclass

import pandas as pd

from relbook.answers import Attempt
from relbook.chapters.growth_continuous.parameters import ChapterParameters
from relbook.chapters.growth_continuous.shown_unit import ShownUnit, shown_unit
from relbook.growth.crow_amsaa import CrowAmsaa, fit_crow_amsaa
from relbook.growth.diagnostics import Significance, goodness_of_fit, trend_test
from relbook.growth.log import FailureLog
from relbook.growth.outlook import Outlook, assess_growth
from relbook.growth.projection import project_mtbf
from relbook.growth.recommended import GrowthPosterior, growth_posterior


@dataclass(frozen=True, eq=False)
class Analysis:
    """A log and the models fitted to it. One that does not apply is None.

    Attributes
    ----------
    log : FailureLog
    posterior : GrowthPosterior
        The power law under the prior on β.
    crow : CrowAmsaa or None
        The power law by maximum likelihood.
    trend, fit_test : Significance or None
        The tests of a constant failure rate, and of the power law's goodness of fit.
    outlook : Outlook
        The estimate that the answer gives, and any projection after delayed fixes.
    unit : ShownUnit
        The unit in which the answer states times.
    """

    log: FailureLog
    posterior: GrowthPosterior
    crow: CrowAmsaa | None
    trend: Significance | None
    fit_test: Significance | None
    outlook: Outlook
    unit: ShownUnit


def analyse(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Analysis:
    """Fit the power law with and without the prior, test it, and choose the estimate of the current MTBF.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame
        The failure log, as `Study.data` holds it.
    attempt : callable
        `Study.attempt`, which turns a method that does not apply into a warning.

    Returns
    -------
    Analysis
    """
    log = p.log(table)
    posterior = growth_posterior(log, p.prior_beta, p.prior_strength)
    crow = attempt(fit_crow_amsaa, log, p.confidence)
    trend = attempt(trend_test, log)
    projection = attempt(project_mtbf, log) if log.has_delayed_fixes else None
    fit_test = attempt(goodness_of_fit, log, crow, p.seed) if crow else None
    outlook = assess_growth(posterior, crow, trend, projection, p.confidence)
    return Analysis(log, posterior, crow, trend, fit_test, outlook, shown_unit(p, table, log))
