"""The folder of a series: its names, and what tells that stored work still holds."""
