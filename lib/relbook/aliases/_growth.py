"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {}
RENAMED: dict[str, dict[str, str]] = {
    "relbook.chapters.growth_planning.answer": {"conclude(now)": "steering"},
    "relbook.chapters.growth_planning.parameters": {"Steering.purse": "budget_level"},
    "relbook.growth.demonstration": {"demonstration_plans(most_failures)": "max_failures"},
    "relbook.growth.evidence": {
        "Evidence.chance_of_meeting": "probability_of_meeting",
        "Evidence.probability_after(today)": "current_probability",
        "Evidence.prospects": "probability_after",
    },
    "relbook.growth.feedback": {
        "FeedbackPolicy.chances": "probabilities",
        "FeedbackPolicy.choose(purse)": "budget_level",
        "FeedbackPolicy.coin": "cost_step",
        "FeedbackPolicy.purse": "budget_level",
        "FeedbackPolicy.purses": "budget_levels",
    },
    "relbook.growth.one_shot": {"fit_chances": "fit_failure_probabilities"},
    "relbook.growth.outlook": {"Outlook.chance_of_meeting": "probability_of_meeting"},
    "relbook.growth.plots.tracking": {"plot_modes(most)": "max_modes"},
    "relbook.growth.products": {
        "GammaProduct.chance_below": "cdf",
        "GammaProduct.quantile(chances)": "probabilities",
    },
    "relbook.growth.recommended": {"GrowthPosterior.chance_of_meeting": "probability_of_meeting"},
    "relbook.growth.uncertainty": {"UncertainProgramme.surprises": "standardised_residuals"},
}
