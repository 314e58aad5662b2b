"""R's formula language, parsed and evaluated without running any code."""
