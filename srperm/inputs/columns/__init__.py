"""From arrays, frames and files to typed columns."""
