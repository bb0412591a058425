"""Setting one entry of a nested parameter by its dotted name, as in limits.cost or rates.0.1."""

from typing import Any

from relbook.errors import InputError, suggest


def with_entry(whole: Any, name: str, value: Any, *, first: int | None = None, add: bool = False) -> Any:
    """A copy of `whole` with the entry set, or every entry where the name has a *.

    A list's entries are numbered from `first`; without it, a list is not entered. A key may hold dots of its own, so
    the longest that fits is taken. An entry that is not there is added if `add` is true, and otherwise refused.
    """

    def updated(container: Any, parts: list[str]) -> Any:
        keys = _keys_by_name(container, first)
        head, rest = _split_at_longest_key(parts, keys)
        if head in keys:
            chosen = [keys[head]]
        elif head == "*":
            chosen = list(keys.values())
        else:
            chosen = []

        leads_nowhere = bool(rest) and not all(isinstance(container[key], dict) for key in chosen)
        if add and (not chosen or leads_nowhere):
            existing = container if isinstance(container, dict) else {}
            return existing | {".".join(parts): value}
        if not chosen:
            raise InputError(f"'{name}' has no part '{head}'. {_advice(container, head, keys, first)}")

        copy = container.copy()
        for key in chosen:
            copy[key] = updated(container[key], rest) if rest else value
        return copy

    return updated(whole, name.split("."))


def _keys_by_name(container: Any, first: int | None) -> dict[str, Any]:
    if isinstance(container, dict):
        return {key: key for key in container}
    if isinstance(container, list) and first is not None:
        return {str(index + first): index for index in range(len(container))}
    return {}


def _split_at_longest_key(parts: list[str], keys: dict[str, Any]) -> tuple[str, list[str]]:
    for length in range(len(parts), 1, -1):
        head = ".".join(parts[:length])
        if head in keys:
            return head, parts[length:]
    return parts[0], parts[1:]


def _advice(container: Any, head: str, keys: dict[str, Any], first: int | None) -> str:
    if not keys:
        return "End it sooner."
    if isinstance(container, list):
        return f"Entries count from {first}. {suggest(head, keys)}"
    return suggest(head, keys)
