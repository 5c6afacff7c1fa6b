"""What flies a setpoint: the vehicle, its controller, the air, and the backends that integrate them."""
