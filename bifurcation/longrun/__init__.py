"""What solutions do in the long run: attractors, Lyapunov exponents and orbit diagrams."""
