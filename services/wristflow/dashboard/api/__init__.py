"""The HTTP side: routes, what they can be asked, and how each is answered from the store."""
