"""How the tables and sentences of an experiment write their numbers."""

from relbook.display import Formats, significant


def p_value_in_words(p_value: float) -> str:
    """Such as 'p = 0.012' or 'p < 0.001'."""
    text = _format_p_value(p_value)
    if text.startswith("<"):
        return f"p {text}"
    return f"p = {text}"


def _format_p_value(p_value: float) -> str:
    if p_value < 0.001:
        return "< 0.001"
    return f"{p_value:.3f}"


FORMATS: Formats = {**significant(4), "t": significant(3)["*"], "share": ".1%", "p_value": _format_p_value}
LABELS = {"p_value": "p-value", "if_mended": "if corrected", "one_estimate_for": "aliased terms, with one estimate"}
