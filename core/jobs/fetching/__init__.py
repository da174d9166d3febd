"""From a place and a date to the inputs of a run, and on to its map."""
