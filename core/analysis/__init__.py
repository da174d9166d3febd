"""Accuracy, change and areas, and their reports."""
