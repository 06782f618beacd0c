"""Tools that know nothing of diffusions: polynomials, derivatives, roots and integrals."""
