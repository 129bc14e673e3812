"""Throwaway clusters and loopback receivers, for the tests, the demo and the benchmark."""
