"""The interface of a recovery scheme, the registry, and one file or folder for each built-in scheme."""
