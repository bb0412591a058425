"""One folder for each notebook, and `common` for what several share.

`parameters.py` has the notebook's parameters and the table that it reads. In `answer.py`, `conclude` chooses and words
the headline from the models' results, and each `on_…` does so for a secondary question. `answer` makes the same
modelling calls as the notebook, for `relbook.answer`.
"""
