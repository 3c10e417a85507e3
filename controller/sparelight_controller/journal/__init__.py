"""The state directory: a SQLite journal from which a controller carries on after a restart."""
