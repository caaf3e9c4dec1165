"""Links that feed one another, and all TCP: each hop of a packet is an event in a calendar."""
