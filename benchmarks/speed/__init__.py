"""Five pairs of timings, each of the product beside a baseline. Run it on a quiet machine."""
