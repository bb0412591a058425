"""Talafuse (2016), chapter 2: the bat against Liang and Smith's (2004) ant colony."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from relbook.allocation.sweep import Sweep
from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.sources.printed import CONTRADICTION, TOO_LITTLE, Comparison, Printed, because
from relbook.wording import listing

__all__ = ["Recomputed"]


SHORT = {"Ant colony, printed": "ant", "Bat, printed": "bat", "bat_published, rerun": "rerun", "bat, ours": "ours"}
SPECIAL = ("bat_swarm", "bat_harmony")
ROUNDED: dict[str, Any] = {
    "within": 0.01,
    "allowance": "Gaps may differ by 0.01 points, as they come from reliabilities printed to four places.",
}
BAT = "Loudness restarts at each feasible design, η adapts, and every instance has α 0.99, γ 0.325 and η 0.3."
UNSET = because(
    TOO_LITTLE,
    "The bat was tuned for each instance, and only the ranges of its settings are printed, with none for its special "
    "cases. Our reruns do better than the printed runs, not worse.",
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The 33 instances by the published bat and by ours. Only the full study has the `special` cases."""

    printed: Printed
    parts: pd.DataFrame
    as_published: Sweep
    improved: Sweep
    special: Sweep | None = None

    @cached_property
    def optima(self) -> pd.Series:
        return self.improved.table().set_index("limit")["reliability"].rename(int)

    @cached_property
    def spreads(self) -> dict[str, pd.DataFrame]:
        """Each method's best, mean and worst run, by weight limit."""
        table = self.printed.table("Table 2.2").sort_index()
        theirs = [table.filter(like=like).rename(columns=lambda name: name[4:]) for like in ("ant_", "bat_")]
        ours = [self.as_published.spread("bat_published").rename(int), self.improved.spread("bat").rename(int)]
        return dict(zip(SHORT, theirs + ours, strict=True))

    def side_by_side(self) -> Answer:
        standing = pd.DataFrame(
            (name, (spread["best"].round(4) >= self.optima.round(4)).sum(), self._gap(name))
            for name, spread in self.spreads.items()
        ).set_axis(["method", "instances_at_optimum", "mean_run_gap"], axis=1)
        runs = len(self.improved.searches[0]["bat"].runs)
        caption = f"Against the proven optima, to the four printed places. Ours had {runs} runs each."
        columns = {
            f"{SHORT[name]} {kind}": spread[kind]
            for name, spread in self.spreads.items()
            for kind in ("best", "mean", "worst")
        }
        whole = pd.DataFrame({"optimum": self.optima} | columns).rename_axis("weight")[::-1]
        tables = {
            "source_standing": Exhibit(standing, caption, {"mean_run_gap": ".5f"}),
            "table_2_2": Exhibit(whole, "Table 2.2: ant colony and bat as printed, then our two.", {"*": ".4f"}, 5),
        }
        return Answer(results={"source_standing": standing}, tables=tables)

    def comparisons(self) -> Iterator[Comparison]:
        compare, table = self.printed.compare, self.printed.table("Table 2.2").sort_index()
        lead = 100 * (table["ant_best"] - table["bat_best"]) / table["ant_best"]
        wins = {"ant colony ahead": (lead > 0).sum(), "bat level or ahead": (lead <= 0).sum()}
        yield compare("Section 2.3", pd.DataFrame({"instances": wins}), "Wins, counted in the printed table")
        level = 100 * (lead <= 0).mean()
        ours = pd.DataFrame({"per cent": {"bat level or ahead": level}})
        why = because(CONTRADICTION, f"Its own 20 of 33 is {level:.1f}%, which it rounds down to 60%.")
        yield compare("Section 2.3", ours, "The share where the bat is level or ahead", **why)
        ours = pd.DataFrame({"per cent": {"largest lead": lead.max()}})
        yield compare("Section 2.3", ours, "The ant colony's largest lead", **ROUNDED)
        yield compare("Table 2.2", lead[lead > 0].to_frame("gap"), "The gaps, from the printed best runs", **ROUNDED)
        attainable = table[["ant_best", "bat_best"]].clip(upper=self.optima, axis=0)
        yield compare("Table 2.2", attainable, "No printed best exceeds the optimum")
        designs = math.prod(math.comb(types + 8, 8) - 1 for types in self.parts.groupby("subsystem").size())
        ours = pd.DataFrame({"designs": {"search space": float(designs)}})
        reading = "A subsystem holds 1 to 8 parts in all, where the text says up to 8 of each type."
        yield compare("Section 2.3", ours, "The number of designs", reading=reading)
        if self.special:
            yield from self._of_the_runs(self.special)

    def _of_the_runs(self, special: Sweep) -> Iterator[Comparison]:
        compare, rerun, ant = (
            self.printed.compare,
            self.spreads["bat_published, rerun"],
            self.spreads["Ant colony, printed"],
        )
        gaps = self._gap("bat_published, rerun"), self._gap("Bat, printed")
        why = UNSET | {"detail": "Our rerun's mean gap to the optimum is {:.5f}, against {:.5f} printed.".format(*gaps)}
        leeway = "A mean may differ by three standard errors, and a best or worst run by three standard deviations."
        for kind, spread in {"best": 3, "mean": 3 * (2 / 10) ** 0.5, "worst": 3}.items():
            ours, slack = rerun[kind].to_frame(f"bat_{kind}"), (spread * rerun["sd"]).to_frame(f"bat_{kind}")
            yield compare(
                "Table 2.2", ours, f"The bat's {kind} run", within=slack, allowance=leeway, reading=BAT, **why
            )
        bat_range, ant_range = ((each["best"] - each["worst"]).mean() for each in (rerun, ant))
        wider = pd.DataFrame({"wider range": {"ten runs": "bat" if bat_range > ant_range else "ant colony"}})
        detail = f"Our rerun's runs span {bat_range:.4f} on average, and the ant colony's {ant_range:.4f}."
        yield compare(
            "Figure 2.2", wider, "The bat varies more than the ant colony", reading=BAT, detail=detail, **UNSET
        )
        means, bat = (
            {name: special.spread(name)["mean"].mean() for name in SPECIAL},
            rerun["mean"][[159, 175, 191]].mean(),
        )
        averages = listing(f"{name} {mean:.4f}" for name, mean in means.items())
        yield compare(
            "Section 2.3",
            pd.DataFrame({"against the bat": {name: "worse" if means[name] < bat else "better" for name in means}}),
            "The special cases do worse",
            reading="The source gives no figures or settings for them. Ours run at weight limits of 159, 175 and 191.",
            detail=f"On three instances the bat averages {bat:.4f}; {averages}.",
            **UNSET,
        )

    def _gap(self, method: str) -> float:
        return (self.optima - self.spreads[method]["mean"]).mean()
