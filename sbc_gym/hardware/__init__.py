"""Flying Crazyflies through cflib. `sbc-gym fly` is the public face of this package; see docs/flying.md."""
