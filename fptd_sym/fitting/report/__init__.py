"""From an optimum and its observations to notes and a picture."""
