"""A campaign as a Prefect flow: its server and schedules. Private."""
