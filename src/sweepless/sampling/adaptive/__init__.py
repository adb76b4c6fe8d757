"""The `adaptive` strategy. Private."""
