"""From what the user has to a `Sample`. Nothing here decides how anything is tested."""
