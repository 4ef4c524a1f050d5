"""Units: finding them in cells and headers, what they mean, and converting between them."""
