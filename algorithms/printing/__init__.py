"""The printable page of a result, as a print layout."""
