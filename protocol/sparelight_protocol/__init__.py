"""What the controller and the agents agree on: the network model, messages, topics and the bus."""
