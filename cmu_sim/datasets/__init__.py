"""A user's file → arrays."""
