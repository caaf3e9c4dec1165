"""The search for the attacker against which a defender does worst."""
