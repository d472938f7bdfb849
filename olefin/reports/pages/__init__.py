"""What each kind of result shows, as a Page."""
