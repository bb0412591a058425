"""One module for each notebook: its parameters, the table that it reads, and its answer.

`conclude` chooses and words the headline from the models' results, and each `on_…` does so for a lesser question.
`answer` makes the same modelling calls as the notebook, for `relbook.answer`.
"""
