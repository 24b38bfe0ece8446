"""Making the plies of a laminate, by slicing a wall or by extruding a surface."""
