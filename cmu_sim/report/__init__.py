"""summary → what people read."""
