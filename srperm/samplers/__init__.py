"""The sources of arrangements, one to a file. `choice` has the rule that picks among them."""
