"""Results in; terminal tables, HTML, figures and Excel out. Solves nothing."""
