"""From the rasters of a series to the inputs and the weight of each date."""
