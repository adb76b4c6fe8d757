"""The `circuit` family. Private."""
