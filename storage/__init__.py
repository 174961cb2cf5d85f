"""Every byte in and out: market files, the cube store and exports."""
