"""make soak: mixed work under abuse, held against a ledger outside the database."""
