"""Routes: the other questions that a notebook answers, each from a few parameters of its own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from relbook.study.given import NotGiven
from relbook.wording import listing


@dataclass(frozen=True)
class Route:
    """A question that takes the place of the source's, and borrows nothing from the example.

    Attributes
    ----------
    name : str
        For messages, as "a demonstration test".
    chosen_by : tuple of str
        Setting any of these parameters asks this question.
    needs : tuple of str
        The parameters that must be set.
    takes : tuple of str
        Those that may be. One that has no default is None if it is left out.
    """

    name: str
    chosen_by: tuple[str, ...]
    needs: tuple[str, ...]
    takes: tuple[str, ...] = ()


def check_routes(routes: Sequence[Route], given: Collection[str], changed: Collection[str]) -> None:
    """Refuse a route that lacks a parameter, and a parameter that none of the routes can use.

    `changed` are those of the parameters `given` that are not at their defaults.
    """
    for route in routes:
        missing = [name for name in route.needs if name not in given]
        if missing:
            verb = "are" if len(missing) > 1 else "is"
            raise NotGiven(f"{listing(missing)} {verb} not set. For {route.name}, set {listing(route.needs)}.")

    usable = dict.fromkeys(name for route in routes for name in (*route.needs, *route.takes))
    choosing = [name for route in routes for name in route.chosen_by]
    unusable = [name for name in changed if name not in usable and name not in choosing]
    if unusable:
        pronoun = "them" if len(unusable) > 1 else "it"
        raise NotGiven(
            f"{listing(unusable)} cannot be used for {listing([route.name for route in routes], last='or')}. Leave "
            f"{pronoun} out. The parameters that apply are {listing(usable, len(usable))}."
        )
