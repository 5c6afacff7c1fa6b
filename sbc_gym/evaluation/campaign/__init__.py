"""The safety campaign: hostile episodes, judged by the independent checker."""
