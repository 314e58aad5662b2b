"""Data intake: from any frame to checked arrays and integer codes."""
