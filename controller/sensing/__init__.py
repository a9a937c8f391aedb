"""Angles and calibrations from the array of a config: live, or from recordings."""
