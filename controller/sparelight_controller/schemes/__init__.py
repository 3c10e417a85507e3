"""The recovery mechanisms, each behind `Mechanism`, and `Recovery`, which runs them."""
