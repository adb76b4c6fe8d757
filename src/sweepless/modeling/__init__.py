"""Arrays in, immutable models out: bases, fitters, stability, passivity. Private."""
