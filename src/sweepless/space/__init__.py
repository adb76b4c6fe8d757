"""Parameters, their units, the box and its constraints. Private."""
