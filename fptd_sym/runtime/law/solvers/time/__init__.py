"""The solver for formulas that depend on time, which have no Laplace transform.

The density of the surviving paths is that of Brownian motion times ``exp(φ)``, and φ is smooth.
``course`` and ``frame`` lay the process on ``elements``; a ``trial`` solves one step for φ, and
``march`` chooses the steps; ``history`` keeps them, and ``solver`` reads the law from there.
"""
