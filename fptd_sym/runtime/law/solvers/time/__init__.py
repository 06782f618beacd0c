"""The solver for formulas that depend on time, which have no Laplace transform.

The density of the surviving paths is that of Brownian motion times ``exp(φ)``, and φ is smooth.
In the order of their imports: course, brownian, elements, frame, step, lookout, survivors, march,
wall, history, solver.
"""
