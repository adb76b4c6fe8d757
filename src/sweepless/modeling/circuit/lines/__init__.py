"""Long lines between lumped ends: the `line` family. Private."""
