"""The daemon, its client and the command line."""
