"""The `common-pole` family. Private."""
