"""Ready-to-run benches."""
