"""Where a drone may be: the region that it keeps to itself, the arena and the obstacles."""
