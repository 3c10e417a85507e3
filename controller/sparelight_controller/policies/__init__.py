"""Provisioning policies: their interface, their view of the network, and the built-in ones."""
