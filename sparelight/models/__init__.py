"""The closed-form models of the papers."""
