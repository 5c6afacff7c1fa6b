"""What an episode is: its team, task, arena, shield, observation and reward."""
