"""Users' files: tables, tags and units. Knows no Pyomo."""
