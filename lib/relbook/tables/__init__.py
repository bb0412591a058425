"""Reads a table, as people save it, into a DataFrame. Nothing here knows of notebooks or models.

`reader.read_table` takes a table through these stages:

- `cells` turns a file or a DataFrame into a grid of cells. It uses `delimited`, `workbooks` and `frames`.
- `layout` finds the header, the rows of data and the wanted columns. It uses `header_row` and `matching`.
- `checks` refuses cells that only look like data.
- `typed` turns each column's cells into text, numbers or dates. It uses `numbers` and `dates`.

`headers` and `rates` read the names and units in headers, and `unused` judges the columns that are left over.
"""
