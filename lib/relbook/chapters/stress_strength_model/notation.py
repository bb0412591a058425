"""A distribution as handbooks write it, in the terms that `Distribution` takes."""

import math
from typing import Any

from relbook.chapters.common.stress_strength import Distribution
from relbook.wording import listing

SYNONYMS = {
    "normal": {"mu": "mean", "sigma": "sd", "std": "sd"},
    "lognormal": {"meanlog": "mu", "sdlog": "sigma", "std": "sd"},
    "weibull": {"beta": "shape", "eta": "scale", "std": "sd"},
}
OTHER_FORMS = {
    "normal": "",
    "lognormal": ", or mu and sigma of its natural logarithm, or median and sigma",
    "weibull": ", or shape (beta) and scale (eta)",
}
MAX_MU = 200  # with these, the moments are finite
MAX_SIGMA = 3


def in_standard_terms(given: Any) -> Any:
    """Translate the usual names, such as mu and sigma. Any other fault is left for `Distribution` to report."""
    if not isinstance(given, dict):
        return given
    family = "".join(filter(str.isalpha, str(given.get("distribution", "normal")).casefold()))
    if family not in SYNONYMS:
        return given
    stated = {name: value for name, value in given.items() if name != "distribution" and value is not None}
    values = {SYNONYMS[family].get(name, name): value for name, value in stated.items()}
    is_repeated = len(values) < len(stated)
    if family == "lognormal" and set(values) in ({"mu", "sigma"}, {"median", "sigma"}):
        values = _lognormal_moments(values)
    if is_repeated or not set(values) <= set(Distribution.model_fields):
        raise ValueError(f"should have mean and sd{OTHER_FORMS[family]}, and not {listing(stated)}")
    return {"distribution": family, **values}


def _lognormal_moments(values: dict[str, Any]) -> dict[str, float]:
    try:
        sigma = float(values["sigma"])
        mu = float(values["mu"]) if "mu" in values else math.log(float(values["median"]))
    except (TypeError, ValueError):
        raise ValueError(f"should have numbers for {listing(values)}, and any median above 0") from None
    if not (abs(mu) <= MAX_MU and 0 < sigma <= MAX_SIGMA):
        raise ValueError(
            f"should have mu and sigma of the natural logarithm, with mu within ±{MAX_MU} and sigma above 0 and up to "
            f"{MAX_SIGMA}. For the quantity itself, give mean and sd"
        )
    mean = math.exp(mu + sigma**2 / 2)
    return {"mean": mean, "sd": mean * math.sqrt(math.expm1(sigma**2))}
