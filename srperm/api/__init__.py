"""The public functions and `Fit`: where a sample, a design and a method are put together."""
