"""The panel that analyses a user's own file."""
