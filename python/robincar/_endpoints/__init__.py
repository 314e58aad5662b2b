"""The analyses that users call: a file for each endpoint."""
