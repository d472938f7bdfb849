"""The parts of the dated plan: its data, its model, the search, and the corrections that make it hold."""
