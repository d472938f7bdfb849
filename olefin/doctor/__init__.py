"""Checks of the installation, and of a user's files before any long solve.

`findings` and `installation` import only the standard library, so that they work when another one is broken.
"""
