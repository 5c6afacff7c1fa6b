"""Teams of Crazyflies inside a safety-barrier-certificate shield."""
