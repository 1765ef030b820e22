"""Pictures of what each class looks like, and of one window against them."""
