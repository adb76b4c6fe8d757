"""CSV, MDIF and CITI files. Private."""
