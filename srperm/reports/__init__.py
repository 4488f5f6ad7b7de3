"""What the user gets back: tests, sets, reports and plots."""
