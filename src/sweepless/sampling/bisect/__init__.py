"""The `bisect` strategy. Private."""
