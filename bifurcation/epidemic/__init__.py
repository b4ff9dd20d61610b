"""The disease-free state and the next-generation operator."""
