"""Reports, each of which is one HTML file that is drawn from checks and exhibits and works offline."""
