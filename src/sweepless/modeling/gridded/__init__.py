"""The fitters of the families that need a grid: `piecewise` and `common-pole`. Private."""
