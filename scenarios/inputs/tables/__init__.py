"""Tables as people and their tools write them: cells, rows, headings, times and rates."""
