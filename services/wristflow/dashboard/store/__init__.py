"""The database, in SQLite or PostgreSQL: its tables, and how records change them."""
