"""Pure rules on results: which one stands, and what a day adds up to."""
