"""Results as one interactive page that works offline."""
