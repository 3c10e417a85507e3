"""The asyncio shell round the control plane."""
