"""Setting one entry of a nested parameter by its dotted name, as in limits.cost or rates.0.1."""

from typing import Any

from relbook.errors import InputError, suggest


def with_entry(whole: Any, name: str, value: Any, *, first: int | None = None, add: bool = False) -> Any:
    """A copy of `whole` with the entry set, or every entry where the name has a *.

    A list's entries are numbered from `first`; without it, a list is not entered. A key may hold dots of its own, so
    the longest that fits is taken. An entry that is not there is refused, unless it is wanted to `add` it.
    """

    def entries(holder: Any) -> dict[str, Any]:
        if isinstance(holder, list) and first is not None:
            return {str(n + first): n for n in range(len(holder))}
        return {key: key for key in holder} if isinstance(holder, dict) else {}

    def changed(holder: Any, parts: list[str]) -> Any:
        keys = entries(holder)
        size = next((n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in keys), 1)
        head, rest = ".".join(parts[:size]), parts[size:]
        chosen = [keys[head]] if head in keys else list(keys.values()) if head == "*" else []
        if add and not (chosen and (not rest or all(isinstance(holder[key], dict) for key in chosen))):
            return (holder if isinstance(holder, dict) else {}) | {".".join(parts): value}
        if not chosen:
            counted = f"Entries count from {first}. " * isinstance(holder, list)
            raise InputError(
                f"'{name}' has no part '{head}'. {counted + suggest(head, keys) if keys else 'End it sooner.'}"
            )
        copy = holder.copy()
        for key in chosen:
            copy[key] = changed(holder[key], rest) if rest else value
        return copy

    return changed(whole, name.split("."))
