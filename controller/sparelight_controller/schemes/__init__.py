"""The recovery mechanisms, each behind `Mechanism`, and `RecoveryState`, which runs them."""
