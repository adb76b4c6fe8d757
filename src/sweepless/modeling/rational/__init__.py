"""The fitter of the `rational` family. Private."""
