"""What failures would do to the connections, found by running the recovery code on copies."""
