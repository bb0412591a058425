"""Reads a table, as people save it, into a DataFrame. Nothing here knows of notebooks or models.

`reader.read_table` takes a table through four stages:

1. `cells` turns a file or a DataFrame into a grid of cells. It uses `delimited`, `workbooks` and `frames`.
2. `layout` finds the header and the rows of data, leaves out `summary_rows`, lets the recognisers in `layouts` tidy
   the rest, and finds the wanted columns by `matching`.
3. `typed` turns each column's cells into text, numbers or dates, once `checks` has refused a spreadsheet's errors.
   `time_columns` brings the times to one unit.
4. `values` checks the columns against their headers.

`headers`, `units`, `measures` and `rates` read names and units. `missing` and `unused` judge what did not match.
"""
