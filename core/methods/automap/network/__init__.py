"""The network of `training/model.py`, in NumPy. help/methods/automap.md describes it.

Values on cells are (classes or bands, pieces, rows, cols), and those on pixels likewise.
"""
