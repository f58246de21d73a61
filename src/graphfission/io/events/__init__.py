"""Raw points, their times, and the nodes that they count toward."""
