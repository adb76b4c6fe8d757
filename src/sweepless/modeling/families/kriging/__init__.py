"""The `kriging` family. Private."""
