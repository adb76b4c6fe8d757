"""One protocol, one adapter for each kind of solver. Private."""
