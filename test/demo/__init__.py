"""The demo and the playground."""
