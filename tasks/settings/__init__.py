"""The blocks that a run file is made of. Each model's block is in `tasks.models`."""
