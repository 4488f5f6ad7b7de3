"""Any way of assigning X, known only through the user's own draws from it."""
