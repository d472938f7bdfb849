"""Results in; terminal tables and HTML out. Solves nothing."""
