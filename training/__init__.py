"""Trains automap's network on invented scenes. help/methods/automap.md describes it."""
