"""Reports, made from results' records."""
