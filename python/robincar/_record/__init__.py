"""Plain data about an analysis: all that printing, plots, reports and saved files read."""
