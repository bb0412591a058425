"""A run's report: what it holds, and its page. The page is one HTML file that needs no network."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

import jinja2
from markupsafe import Markup

from relbook import key_figures
from relbook.display import Bundle
from relbook.key_figures import KeyFigure
from relbook.study.cell import NOT_GIVEN, values_in_use
from relbook.study.first_rows import first_rows
from relbook.study.given import EXAMPLE
from relbook.study.inputs import Inputs

TEMPLATES = Path(__file__).with_name("templates")
REPORT = "report.html"
MAX_VALUE_LENGTH = 600  # characters of a parameter; provenance.json has all of it
_SENTENCE_END = re.compile(r"(?<=\.)(?<!\b(?:No|no|Nr|Co|St|Mk)\.) (?=[A-Z0-9])")  # not within "Pump No. 2"


@dataclass
class Section:
    """A headed part of the report. One in the `appendix` is folded on screen, and is not printed."""

    heading: str
    introduction: str = ""
    appendix: bool = False
    blocks: list[Bundle] = field(default_factory=list)


@dataclass
class Report:
    """What a run's report holds, besides its inputs and its warnings.

    Attributes
    ----------
    heading : str
        What this run did. It is the title, unless the user gave one.
    decision, explanation : str
        The answer up to the end of its first sentence, and the rest.
    key_figures : list of KeyFigure
    bounds : str
        What their bounds are, as "90% confidence interval".
    figure : dict or None
        The picture that goes with the answer.
    sections : dict of Section
        By heading.
    method : str
    assumptions : list of str
    """

    heading: str = ""
    decision: str = ""
    explanation: str = ""
    key_figures: list[KeyFigure] = field(default_factory=list)
    bounds: str = ""
    figure: Bundle | None = None
    sections: dict[str, Section] = field(default_factory=dict)
    method: str = ""
    assumptions: list[str] = field(default_factory=list)

    def set_answer(self, text: str, opening: str = "") -> None:
        """Take the first sentence of `text` as the decision, after any `opening` caveat."""
        first, *rest = _SENTENCE_END.split(text, maxsplit=1)
        self.decision = opening + first
        self.explanation = "".join(rest)

    def title(self, inputs: Inputs) -> str:
        """The user's title, or else what the run did."""
        return inputs.parameters.title or self.heading or inputs.chapter.question

    def html(self, inputs: Inputs, warnings: Sequence[str]) -> str:
        """Render the page."""
        table = None
        if self.key_figures:
            table = key_figures.as_exhibit(self.key_figures, self.bounds).bundle()
        rows = None
        if inputs.table:
            rows = first_rows(inputs.table, inputs.parameters).bundle()  # type: ignore[arg-type]
        values = values_in_use(inputs, MAX_VALUE_LENGTH)
        values = replace(values, frame=values.frame[values.frame["from"] != NOT_GIVEN])
        return template().render(
            report=self,
            title=self.title(inputs),
            date=today(),
            example=example_notice(inputs),
            inputs=inputs,
            warnings=warnings,
            key_figures=table,
            first_rows=rows,
            values_in_use=values.bundle(),
            version=version("relbook"),
        )


def today() -> str:
    """As "3 March 2026"."""
    date = dt.date.today()
    return f"{date.day} {date:%B %Y}"


def example_notice(inputs: Inputs) -> str:
    """Say so if the run is of the example, or of its table. Otherwise the notice is empty."""
    if not inputs.own:
        return "This is the example. No data or model of yours was given, so it fills in whatever is not set."
    if inputs.table and inputs.origins.get("data") == EXAMPLE:
        return "No data of yours was given, so the example's table is used."
    return ""


@cache
def template() -> jinja2.Template:
    """The page's template."""
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True)
    environment.filters["block"] = _block_html
    return environment.get_template("report.html.j2")


def _block_html(block: Bundle) -> Markup:
    if "image/png" in block:
        image = Markup('<img alt="{}" src="data:image/png;base64,{}">')
        return image.format(block["text/plain"] or "Figure", block["image/png"])
    return Markup(block["text/html"])  # `relbook.display` has escaped its text
