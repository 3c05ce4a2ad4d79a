"""Whether an image is large enough to represent its material."""
