"""What proposes motion: plans, trackers, scripted and learned policies."""
