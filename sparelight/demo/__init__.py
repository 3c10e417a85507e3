"""The ready network behind `sparelight demo`, with its scenarios."""
