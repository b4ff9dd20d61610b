"""Numerics that know no model: Newton's method, the path follower, event location and collocation."""
