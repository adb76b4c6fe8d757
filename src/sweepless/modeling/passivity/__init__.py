"""Finding, removing and excluding violations of passivity and stability. Private."""
