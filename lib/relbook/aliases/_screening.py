"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {"relbook.screening.middles": "relbook.screening.centre_points"}
RENAMED: dict[str, dict[str, str]] = {
    "relbook.chapters.factor_screening": {"on_mending": "on_correction"},
    "relbook.chapters.factor_screening.answer": {"on_correction(mended)": "corrected"},
    "relbook.maintenance.stress_strength.belief": {"BeliefPolicy.ahead": "cost_to_go"},
    "relbook.maintenance.stress_strength.model": {"StressStrengthModel.by_level(chances)": "probabilities"},
    "relbook.screening.experiment": {"Experiment.mended": "corrected"},
}
