"""One small file for each command. Private."""
