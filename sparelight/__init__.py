"""Sparelight: a GMPLS-style provisioning controller emulator."""
