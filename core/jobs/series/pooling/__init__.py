"""Step 3: the dates correct each other, and the maps are written."""
