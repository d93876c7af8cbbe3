"""From products and cases to results: the choice of a method, and the checks around it."""
