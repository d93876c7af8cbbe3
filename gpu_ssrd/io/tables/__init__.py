"""Tables of curves, quotes and volatilities, in the forms in which people have them."""
