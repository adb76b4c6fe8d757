"""The `spline` family. Private."""
