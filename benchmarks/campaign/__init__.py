"""Seeded cold starts of furnaces and of whole plants, each answer checked. See `python -m benchmarks.campaign -h`."""
