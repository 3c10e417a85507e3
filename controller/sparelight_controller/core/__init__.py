"""Admission, recovery and the outage ledger, tied together by `Controller`. No I/O and no clock."""
