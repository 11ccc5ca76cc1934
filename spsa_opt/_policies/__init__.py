"""Policies for any env, and controllers that act alone."""
