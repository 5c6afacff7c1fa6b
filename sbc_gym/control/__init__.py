"""The one control step that environments, simulated flights and real flights all take."""
