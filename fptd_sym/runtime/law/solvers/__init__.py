"""In: parameter sets. Out: the passage to one barrier."""
