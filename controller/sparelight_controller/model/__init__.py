"""Plain data: the topology, routes, spectrum, plans and connections."""
