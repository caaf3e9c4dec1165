"""From a table or from demand matrices to rates over time."""
