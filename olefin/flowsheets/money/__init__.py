"""A plant's prices, trades, profit and other objectives."""
