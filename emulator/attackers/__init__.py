"""The built-in attackers, and the parts from which `composed` builds most of them."""
