"""What all figures share. Matplotlib is imported only when something is drawn."""
