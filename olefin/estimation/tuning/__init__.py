"""Tuning the kinetics and the coking rates to a plant's own furnaces."""
