"""Solvers for arguments that are drawn anew for each trial. Each integrates over one of them."""
