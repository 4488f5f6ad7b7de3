"""What each release answered and offered, which later ones must keep."""
