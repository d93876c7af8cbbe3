"""From products and cases to what a backend runs."""
