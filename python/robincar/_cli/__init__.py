"""The robincar command."""
