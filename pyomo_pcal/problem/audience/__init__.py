"""Agents of several kinds who hear one prediction, and their reduction to one agent whose actions are stretches."""
