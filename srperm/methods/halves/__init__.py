"""The half-sample test, which extends the paper to any regression."""
