"""Lets the dates of a series correct each other, and writes the finished maps."""
