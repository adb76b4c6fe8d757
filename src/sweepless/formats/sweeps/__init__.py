"""Which file is which point of a sweep. Private."""
