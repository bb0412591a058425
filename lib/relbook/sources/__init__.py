"""The sources' printed figures against ours: readings, allowances and verdicts.

Each notebook runs its source's experiment, and hands the results to the `Recomputed` of its module here.
`side_by_side` then sets them beside the printed ones, and `comparisons` judges each figure.
"""
