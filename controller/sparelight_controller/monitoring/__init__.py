"""What a network management system watches: alarms, metrics, state topics and reports."""
