"""Finds maps and images in a STAC catalogue, and clips them to a place."""
