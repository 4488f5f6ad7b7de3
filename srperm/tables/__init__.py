"""A trial's results table: many outcomes and treatment terms, tested together."""
