"""Streaming a cube, or a selection of it, to another format."""
