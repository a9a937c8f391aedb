"""One module for each family of switches."""
