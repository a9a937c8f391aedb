"""Wiring, routing, links and switch families."""
