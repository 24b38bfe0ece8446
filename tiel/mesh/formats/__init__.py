"""A reader for each kind of mesh file. Each returns a `Source`, and runs on one rank."""
