"""The web page and its feed: a subscriber that rebuilds all it shows from the topics."""
