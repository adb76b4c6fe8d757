"""Models, files and elements joined into one response. Private."""
