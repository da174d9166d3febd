"""The release number. A test keeps it equal to the one in metadata.txt."""

VERSION = "0.4.0"
