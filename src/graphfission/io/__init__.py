"""Reading users' tables, graph files and points, and writing results."""
