"""The reference model: the snap integrator, its stop point, the flight envelope and the flatness map."""
