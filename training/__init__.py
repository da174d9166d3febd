"""Trains automap's network on invented scenes. help/methods/automap-training.md describes it."""
