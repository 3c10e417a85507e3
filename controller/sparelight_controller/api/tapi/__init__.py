"""TAPI 2.1.3 over RESTCONF (RFC 8040), in JSON (RFC 7951): strict in replies and lenient in requests."""
