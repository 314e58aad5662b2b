"""Working models: from a trial to each patient's prediction under each arm."""
