"""Formulas, the diffusion they describe, and the class its drift belongs to."""
