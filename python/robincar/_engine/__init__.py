"""From a trial and its predictions, through the core, to a record."""
