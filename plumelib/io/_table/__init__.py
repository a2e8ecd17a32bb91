"""The engine that every table of text goes through: cells, names, units, numbers, times."""
