"""Exposure: the value of netted trades over the paths of a cube."""
