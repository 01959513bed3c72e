"""The AbstractModels and the blocks that extend them. Nothing here solves or reads a file."""
