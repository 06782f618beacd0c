"""In: the user's arguments. Out: frozen laws."""
