"""The `rational` family. Private."""
