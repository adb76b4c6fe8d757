"""The campaign loop, its runners and schedules, and fitting from files. Private."""
