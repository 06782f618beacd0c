"""The true law, in stages. Each folder imports only from those before it:

numerics, domain, mesh, transform, inversion, solvers, distribution. docs/method.md follows them.
"""
