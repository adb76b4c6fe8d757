"""The campaign file and its settings. Private."""
