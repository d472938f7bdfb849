"""Which furnace cracks which feed, and when it is decoked."""
