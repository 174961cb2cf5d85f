"""Export: a cube, or a selection of it, streamed to another format."""
