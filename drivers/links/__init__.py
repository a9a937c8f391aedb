"""Links move bytes; they know no commands."""
