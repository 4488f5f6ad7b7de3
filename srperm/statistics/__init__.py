"""What is compared across a reference set, and how the comparison gives p-values and sets."""
