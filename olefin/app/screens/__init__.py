"""What a tab shows, and what its controls do."""
