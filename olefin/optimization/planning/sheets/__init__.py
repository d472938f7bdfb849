"""Workbooks that a planner fills in: the template, and the reading of its sheets."""
