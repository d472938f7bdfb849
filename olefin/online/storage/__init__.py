"""The run store: its database, tables and locks."""
