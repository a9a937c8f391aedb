"""Samples in, angles out."""
