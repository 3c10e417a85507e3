"""Route searches. Each takes `avoid`, a mask of spans to keep off."""
