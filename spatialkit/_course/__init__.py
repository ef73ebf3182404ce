"""The course as files: where its notebooks are, copying them out, and refreshing them."""
