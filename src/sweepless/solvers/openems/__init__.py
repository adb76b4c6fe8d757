"""The `openems` kind of solver. Private."""
