"""The emulated nodes: each agent, its switch fabric, and a tracer that follows signals through them."""
