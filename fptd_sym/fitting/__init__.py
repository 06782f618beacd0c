"""Maximum likelihood: from formulas and a table to a `FitResult`.

`problem.pose` joins the formulas to the table, and reads its rows (`data`). Of these, `model` makes
a likelihood, `search` finds its maximum, and `report` puts that into words and pictures.
`driver.fit` calls them in this order. `likelihood.Likelihood` offers the same likelihood to others,
and `bridges` hands it to JAX and PyMC.
"""
