"""Live comparison with R, and the simulation studies."""
