"""Image fusion: fine images for any date, and maps from them."""
