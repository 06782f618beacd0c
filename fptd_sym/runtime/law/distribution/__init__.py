"""In: the user's arguments. Out: frozen laws, which ask a ``Solver`` for each barrier."""
