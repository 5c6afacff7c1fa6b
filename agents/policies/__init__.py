"""Policies: what one is given, how actions become snap, and the scripted ones."""
