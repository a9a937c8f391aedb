"""Byte-level emulators of the switch families."""
