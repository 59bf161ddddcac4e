"""What the columns and keys of an input mean. Each gets its role on evidence, and doubt is refused."""
