"""A fit's linearisation, and the covariances and tests for faulty meters that follow from it."""
