"""The steps of a run as plain functions, the run file that sets them, and the cluster that does their chunks."""
