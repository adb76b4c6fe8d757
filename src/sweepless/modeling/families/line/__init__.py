"""The `line` family. Private."""
