"""Step 1: the dates of a series, and the inputs and the weight of each."""
