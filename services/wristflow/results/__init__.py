"""Pure rules on results: which are valid, which one stands, and what a day adds up to."""
