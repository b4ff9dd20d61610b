"""Tables of observations: from a file to cells, from cells to times and series."""
