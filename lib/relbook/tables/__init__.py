"""A table as people save it, read into a DataFrame. Nothing here knows of notebooks or models."""
