"""TCP's sender, and which route each flow uses. The packets travel in `mesh`."""
