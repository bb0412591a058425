"""A table's header and rows of data, as the layouts see and reshape them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from relbook.tables.columns import Column, Messages
from relbook.tables.grids import Row
from relbook.tables.matching import ColumnMatcher


@dataclass(frozen=True)
class Block:
    """A header, the rows below it, and the columns that are wanted from them.

    Attributes
    ----------
    header : list of str
        A column that is to be ignored has an empty title.
    body : list of Row
    place : str
        The name of the file or sheet in messages.
    wanted : sequence of Column
    renamed : mapping
        The header of each wanted column that the user or a layout has named.
    """

    header: list[str]
    body: list[Row]
    place: str
    wanted: Sequence[Column]
    renamed: Mapping[str, str]

    @cached_property
    def matcher(self) -> ColumnMatcher:
        return ColumnMatcher(self.wanted, self.renamed)

    def position(self, name: str) -> int | None:
        """Return the position of a wanted column, or None if the table lacks it."""
        return self.matcher.position(name, self.header)

    def wants(self, name: str) -> bool:
        """Return whether the notebook has a use for such a column."""
        return any(column.name == name for column in self.wanted)

    def unmapped(self) -> list[int]:
        """Return the positions of the titled columns that neither the user nor a layout has named."""
        mapped = {self.position(name) for name in self.renamed}
        return [position for position, title in enumerate(self.header) if title and position not in mapped]

    def cells(self, position: int) -> list[Any]:
        """Return one column."""
        return [cells[position] if position < len(cells) else "" for _, cells in self.body]

    def naming(self, **positions: int) -> Block:
        """Say which columns are the wanted ones of these names."""
        titles = {name: self.header[position] for name, position in positions.items()}
        return replace(self, renamed={**self.renamed, **titles})

    def without(self, *positions: int) -> Block:
        """Set aside columns that a layout has used up."""
        header = ["" if position in positions else title for position, title in enumerate(self.header)]
        return replace(self, header=header)

    def with_cells(self, position: int, new_cells: Sequence[Any]) -> Block:
        """Replace one column's cells."""
        body = []
        for (number, cells), new_cell in zip(self.body, new_cells, strict=True):
            padding = [""] * (position - len(cells))
            body.append((number, [*cells[:position], *padding, new_cell, *cells[position + 1 :]]))
        return replace(self, body=body)

    def with_column(self, column: Column, title: str, cells: Sequence[Any]) -> Block:
        """Add a column that a layout has worked out."""
        position = len(self.header)
        wanted = self.wanted if self.wants(column.name) else [*self.wanted, column]
        wider = replace(self, header=[*self.header, title], wanted=wanted)
        return wider.with_cells(position, cells).naming(**{column.name: position})


Recogniser = Callable[[Block, Messages], Block | None]
"""Returns the block in tidy form if it is in the recogniser's layout, and otherwise None."""
