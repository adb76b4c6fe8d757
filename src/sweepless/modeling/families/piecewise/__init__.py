"""The `piecewise` family. Private."""
