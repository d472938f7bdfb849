"""Set-point optimisation."""
