"""Single flights: flying, recording, summing up and storing them."""
