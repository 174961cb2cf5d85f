"""Reports: one offline HTML file, drawn from checks and exhibits."""
