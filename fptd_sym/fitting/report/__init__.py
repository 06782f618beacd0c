"""From an `Optimum` to what a user sees: standard errors, marks, notes and a plot.

Nothing here imports the result. It hands over what is to be shown.
"""
