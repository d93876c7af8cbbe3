"""What a pricing returns."""
