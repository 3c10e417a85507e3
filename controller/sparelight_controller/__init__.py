"""The controller: admission, recovery and outage accounting, and the shells that run them live."""
