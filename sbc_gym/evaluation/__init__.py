"""Plans and policies, flown under each shield on the same seeds and compared."""
