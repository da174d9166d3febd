"""The invented scene with which a newcomer tries the tools."""
