"""Units wired together: the furnace, the ethylene plant, balance networks and reference processes."""
