"""Each meter's readings, corrected and screened, in true time and on one grid.

`screen` is the one way to readings that may be used, and `grid` the one way to resample them. `panel` puts
all meters on one grid, whatever the `timing` of each one's voltage and power.
"""
