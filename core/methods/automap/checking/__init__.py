"""Corrects the map by samples, and finds the places that are most worth checking."""
